import { expect, test } from "vitest";
import { limits } from "../../src/limits.js";
import { median, thresholdsFor } from "../../src/membership/thresholds.js";

const overlap = (size, replicas) => 2 * size - replicas;

test("for every size, two quorums share a correct replica, and the correct ones are a quorum", () => {
  for (let n = 1; n <= limits.replicas; n++) {
    const { tolerates: t, oneCorrect, mostlyCorrect, quorum } = thresholdsFor(n);
    expect([3 * t < n, 3 * (t + 1) < n]).toEqual([true, false]);
    expect([oneCorrect, mostlyCorrect]).toEqual([t + 1, 2 * t + 1]);
    expect(overlap(quorum, n)).toBeGreaterThan(t);
    expect(overlap(quorum - 1, n)).toBeLessThanOrEqual(t);
    expect(quorum).toBeLessThanOrEqual(n - t);
    expect(quorum).toBeGreaterThanOrEqual(mostlyCorrect);
  }
});

test.each([5, 6])("2t+1 would be no quorum of %i replicas", (n) => {
  const { tolerates, mostlyCorrect, quorum } = thresholdsFor(n);
  expect(overlap(mostlyCorrect, n)).toBeLessThanOrEqual(tolerates);
  expect(quorum).toBe(4);
});

test("t wild values cannot pull a quorum's median outside the correct ones", () => {
  for (let n = 1; n <= limits.replicas; n++) {
    const { tolerates, quorum } = thresholdsFor(n);
    const correct = Array.from({ length: quorum - tolerates }, (_, i) => 95 + i);
    for (const wild of [0, 1e15])
      expect(correct).toContain(median([...Array(tolerates).fill(wild), ...correct]));
  }
});
