/** The drills of test/drills, on followers, on the other lanes and across a change of view. */
import { expect, test } from "vitest";
import { misbehaviourModes } from "../../src/testing.js";
import { verifyProof } from "../../src/verify.js";
import { expectSigns, startDrill } from "../drills/story.js";
import { change } from "../support/changes.js";

const casts = [
  ["short", "r0"],
  ["short", "r3"],
  ["signed", "r0"],
  ["signed", "r3"],
  ["mac", "r3"],
  ["async", "r3"],
];

test.each(misbehaviourModes.flatMap((mode) => casts.map((cast) => [mode, ...cast])))(
  "%s in the %s lane, on %s",
  async (mode, ordering, culprit) => {
    const { observe } = await startDrill(mode, culprit, { ordering });
    expectSigns(mode, await observe());
  },
);

test.each(misbehaviourModes)(
  "%s holds up no change of view, and bites again under the new keys",
  async (mode) => {
    const { cluster, client, observe } = await startDrill(mode, "r3");
    await observe(2);
    await change(cluster, client, "refreshKeys");
    // They forget what they have seen.
    for (const name of ["r0", "r1", "r2"]) cluster.restart(name);
    await client.kv.put("settled", true);
    await cluster.advance(3000);
    const seen = await observe();
    expectSigns(mode, seen);
    expect(seen.status.view).toBe(1);
    if (mode === "equivocate")
      expect([...cluster.reports().values()].flatMap(({ faults }) => faults)).toContainEqual({
        replica: "r3",
        kind: "equivocation",
        proven: false,
      });
  },
);

test.each(["signed", "short", "mac", "async"])(
  "among seven, an equivocating r0 in the %s lane is proven",
  async (ordering) => {
    const { cluster, client, observe } = await startDrill("equivocate", "r0", { ordering, replicas: 7 });
    expectSigns("equivocate", await observe(4));
    const [proof] = await client.proofs();
    expect(verifyProof(proof, cluster.world.cluster).replica).toBe("r0");
  },
);
