/** Certificates that are spliced from other signatures, or repeat a signer, wherever a replica takes one. */
import { describe, expect, test } from "vitest";
import { forgedThings, forgeries, sendForgery } from "../../src/simulator/adversaries/forger.js";
import { Random } from "../../src/simulator/random.js";
import { simulate } from "../../src/testing.js";
import { ledLanes, reportOf, warmClient } from "../support/stories.js";

describe.each(ledLanes)("in the %s lane", (ordering) => {
  test.each(forgedThings)("forged %s: each is refused, and held against the forger", async (what) => {
    for (const [index, how] of forgeries.entries()) {
      const cluster = await simulate({ ordering, seed: index + 1 });
      const client = await warmClient(cluster);
      const before = reportOf(cluster, "r2");
      cluster.byzantine.add("r0");
      sendForgery(cluster, new Random(index), { from: "r0", victim: "r2", what, how });
      await cluster.advance(100);

      const { applied, digest, faults, transfer } = reportOf(cluster, "r2");
      expect({ applied, digest, transfer }, how).toEqual({ applied: before.applied, digest: before.digest });
      // Nobody can tell who spoilt a MAC.
      if (ordering !== "mac" || what !== "proposals")
        expect(
          faults.map(({ replica }) => replica),
          how,
        ).toContain("r0");
      expect(await client.kv.incr("n")).toBe(1);
      await cluster.settle();
      await cluster.close();
    }
  });
});
