import { beforeAll, expect, test } from "vitest";
import { countLane } from "../../bench/papers/simulated/lane-counts.ts";

const sizes = [4, 7, 10];
const counts = { signed: [], short: [], mac: [] };

beforeAll(async () => {
  for (const [lane, rows] of Object.entries(counts)) {
    for (const replicas of sizes) rows.push(await countLane(lane, replicas));
  }
});

test.each(["signed", "mac"])("%s delivers in at most 6 steps, with messages linear in n", (lane) => {
  for (const { replicas, steps, perSlot, perLoneCall } of counts[lane]) {
    expect(steps).toBeLessThanOrEqual(6);
    expect(perSlot.messages).toBe(2 * (replicas - 1));
    expect(perLoneCall.messages).toBe(5 * (replicas - 1));
  }
});

test("short takes fewer steps, for messages quadratic in n", () => {
  for (const [index, { replicas, steps, perSlot }] of counts.short.entries()) {
    expect(steps).toBeLessThan(counts.signed[index].steps);
    expect(steps).toBeLessThan(counts.mac[index].steps);
    expect(perSlot.messages).toBe((replicas + 1) * (replicas - 1));
  }
});

test("mac makes and verifies far fewer signatures than signed", () => {
  for (const [index, { replicas, perSlot }] of counts.mac.entries()) {
    const signed = counts.signed[index].perSlot;
    expect(signed.signaturesMade).toBe(replicas);
    expect(perSlot.signaturesMade).toBeLessThan(signed.signaturesMade / 10);
    expect(perSlot.signaturesVerified).toBeLessThan(signed.signaturesVerified / 10);
    expect(perSlot.macs).toBeGreaterThan(0);
  }
});
