/** One drill on a simulated cluster, and what docs/drills.md says of each mode. */
import { expect, onTestFinished } from "vitest";
import { replySchema } from "../../src/calls/messages.js";
import { decode } from "../../src/codec/schema.js";
import { checkInnocence } from "../../src/simulator/checkers/membership.js";
import { simulate } from "../../src/testing.js";
import { tally } from "../execution/fixtures.js";
import { record } from "../support/stories.js";

/** r0 leads and is on the committee. The last replica does neither. */
export async function startDrill(mode, culprit, options = {}) {
  const cluster = await simulate({ services: [tally], ...options });
  onTestFinished(() => cluster.close());
  const client = await cluster.client();
  let count = await client.call("tally.add");
  await cluster.advance(100);
  cluster.misbehave(culprit, mode);

  /** Makes calls, whose results must be right, and returns what could be seen meanwhile. */
  const observe = async (calls = 8) => {
    const before = await client.status({ timeoutMs: 100 });
    const sent = record(cluster, { from: culprit });
    const replies = [];
    cluster.machine(culprit).tap.toClient = (bytes) => {
      replies.push(decode(replySchema, bytes));
      return bytes;
    };
    const ordered = ordersOn(cluster.machine(cluster.replicas.find((name) => name !== culprit)));
    for (let left = calls; left > 0; left--) {
      expect(await client.call("tally.add")).toBe(++count);
      await cluster.advance(150);
    }
    expect(await client.call("tally.read")).toBe(count);
    await cluster.advance(1500);
    await cluster.settle();
    const askedAt = cluster.now;
    const status = await client.status();
    const statusMs = cluster.now - askedAt;
    checkInnocence(cluster.reports(), (name) => name === culprit);
    const led = before.leader === culprit;
    return { culprit, led, before, status, statusMs, sent, replies, ordered };
  };
  return { cluster, client, observe };
}

/** The ids of clients' requests, as often as each is ordered from now on. */
function ordersOn(machine) {
  const ids = [];
  const { onDelivery } = machine;
  machine.onDelivery = (delivery) => {
    for (const { id, body } of delivery.requests) if ("client" in body.value) ids.push(id);
    onDelivery(delivery);
  };
  return ids;
}

const named = ({ status, culprit }, kind, proven = false) =>
  expect(status.faults).toContainEqual({ replica: culprit, kind, proven });
const deposed = ({ status, culprit, led }) => led && expect(status.leader).not.toBe(culprit);
const outcomesIn = ({ replies }) => replies.filter(({ type }) => type === "outcomes");

/** By mode: what shows that it bit, and how the cluster answered. Each fails on a replica that behaves. */
export const signs = {
  mute(seen) {
    expect([...seen.sent, ...seen.replies]).toEqual([]);
    expect(seen.status.replicas.find(({ name }) => name === seen.culprit)).toMatchObject({
      up: false,
      problems: ["no answer"],
    });
    deposed(seen);
  },
  slow(seen) {
    expect(seen.statusMs).toBeGreaterThanOrEqual(300);
    deposed(seen);
  },
  equivocate(seen) {
    named(seen, "equivocation", true);
    deposed(seen);
  },
  censor(seen) {
    expect(seen.sent).not.toEqual([]);
    expect(outcomesIn(seen)).toEqual([]);
    deposed(seen);
  },
  "wrong-result"(seen) {
    named(seen, "wrong-result");
    expect(seen.status.committee).not.toContain(seen.culprit);
    const told = outcomesIn(seen).flatMap(({ outcomes }) => outcomes.map(({ value }) => value.join()));
    expect(new Set(told).size).toBe(1);
  },
  "wrong-state": (seen) => named(seen, "wrong-state"),
  "bad-signature": (seen) => named(seen, "bad-signature"),
  "false-complaint"(seen) {
    named(seen, "false-accusation");
    expect(seen.sent.map(({ type }) => type)).toContain("complaint");
    if (seen.status.leader && !seen.led) expect(seen.status.epoch).toBe(seen.before.epoch);
  },
  replay: ({ ordered }) => expect(ordered.length).toBeGreaterThan(new Set(ordered).size),
  flood(seen) {
    named(seen, "malformed-message");
    expect(seen.sent.some(({ epoch }) => epoch > 2 ** 32)).toBe(true);
  },
};

/** Only equivocation leaves proof, and nobody else is named at all. */
export function expectSigns(mode, seen) {
  signs[mode](seen);
  const { faults } = seen.status;
  expect(faults.filter(({ replica, kind }) => replica !== seen.culprit && kind !== "late-result")).toEqual(
    [],
  );
  if (mode !== "equivocate") expect(faults.filter(({ proven }) => proven)).toEqual([]);
}
