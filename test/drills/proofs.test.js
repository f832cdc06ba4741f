import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { replySchema } from "../../src/calls/messages.js";
import { signAsReplica } from "../../src/calls/request.js";
import { toHex } from "../../src/codec/bytes.js";
import { decode, encode } from "../../src/codec/schema.js";
import { Notary } from "../../src/membership/notary.js";
import { simulate } from "../../src/testing.js";
import { verifyProof } from "../../src/verify.js";
import { change, entered } from "../support/changes.js";
import { drop, heightOf, inject, inLane, notaryOf } from "../support/stories.js";

async function convict(cluster, client, culprit) {
  cluster.misbehave(culprit, "equivocate");
  for (let left = 3; left > 0; left--) await client.kv.incr("n");
  await cluster.advance(1000);
}

async function start(options) {
  const cluster = await simulate(options);
  onTestFinished(() => cluster.close());
  return { cluster, admin: await cluster.client(), founding: cluster.world.cluster };
}

function echoOf(notary, slot, fill, type = "echo") {
  const digest = new Uint8Array(32).fill(fill);
  return { digest, signature: notary.sign({ type, epoch: 0, slot, digest }) };
}

const refused = (message) =>
  expect.objectContaining({ code: "INVALID", message: expect.stringMatching(message) });

describe("proof from a later view", () => {
  let cluster;
  let founding;
  let proof;

  beforeAll(async () => {
    cluster = await simulate({ replicas: 5 });
    founding = cluster.world.cluster;
    const admin = await cluster.client();
    await change(cluster, admin, "refreshKeys");
    await convict(cluster, admin, (await admin.status()).leader);
    await entered(cluster, 2);
    [proof] = JSON.parse(JSON.stringify(await admin.proofs()));
  });
  afterAll(() => cluster.close());

  test("outlasts the culprit's removal, and holds against the founding cluster.json and the latest", () => {
    const [culprit] = cluster.byzantine;
    const { signingKey } = cluster.file.views[0].members.find(({ name }) => name === culprit);
    const expected = { cluster: founding.id, replica: culprit, signingKey, kind: "equivocation", view: 1 };
    expect(cluster.replicas).not.toContain(culprit);
    expect(verifyProof(proof, founding)).toMatchObject(expected);
    expect(verifyProof(proof, cluster.file)).toMatchObject(expected);
  });

  test("is refused if any one field is altered or left out", () => {
    const altered = (value) => {
      if (typeof value === "number") return value + 1;
      if (/^r\d$/.test(value)) return value === "r3" ? "r4" : "r3";
      return (
        { echo: "statement", statement: "echo" }[value] ?? `${value[0] === "0" ? 1 : 0}${value.slice(1)}`
      );
    };
    /** Of a list, only the first item: each check takes several signatures, in plain JavaScript. */
    const variants = (value) => {
      if (typeof value !== "object") return [altered(value)];
      if (Array.isArray(value))
        return [value.slice(1), ...variants(value[0]).map((item) => value.with(0, item))];
      return Object.entries(value).flatMap(([name, field]) => {
        const { [name]: _, ...without } = value;
        return [without, ...variants(field).map((other) => ({ ...value, [name]: other }))];
      });
    };
    const all = [...variants(proof), { ...proof, signedView: 0 }, { ...proof, verdict: "innocent" }];
    expect(all.length).toBeGreaterThan(50);
    for (const variant of all)
      expect(() => verifyProof(variant, founding), JSON.stringify(variant)).toThrow(refused(/^The proof /));
  });

  test("is refused with the cause", async () => {
    const other = await start({ seed: 2 });
    const cases = [
      [proof, other.founding, /from another cluster/],
      [{ ...proof, version: 2 }, founding, /format version 2.*Upgrade/],
      [{ ...proof, second: proof.first }, founding, /contradict nothing/],
      [{ ...proof, replica: "r9" }, founding, /r9 is no member of view 1/],
      [{ ...proof, views: [] }, founding, /about view 1, and the views in it lead to view 0/],
      [JSON.stringify(proof), founding, /parsed JSON/],
      [null, founding, /is no proof/],
    ];
    for (const [given, file, message] of cases)
      expect(() => verifyProof(given, file)).toThrow(refused(message));
  });
});

test("signatures that a correct replica makes are never proof, however they are spliced", async () => {
  const { cluster, founding } = await start();
  const notary = notaryOf(cluster, "r1");
  const { world } = cluster;
  const inView1 = new Notary({ ...world.view, number: 1 }, "r1", world.founders[1], world.crypto, world.coin);
  const inHex = ({ digest, signature }) => ({ digest: toHex(digest), signature: toHex(signature) });
  const withSecond = (second) => ({
    ...{
      version: 1,
      cluster: founding.id,
      replica: "r1",
      kind: "equivocation",
      of: "echo",
      view: 0,
      epoch: 0,
    },
    ...{ slot: 1, first: inHex(echoOf(notary, 1, 1)), second: inHex(second) },
  });
  expect(verifyProof(withSecond(echoOf(notary, 1, 2)), founding).replica).toBe("r1");
  for (const second of [
    echoOf(notary, 2, 2),
    echoOf(notary, 1, 2, "attestation"),
    echoOf(inView1, 1, 2),
    echoOf(notaryOf(cluster, "r2"), 1, 2),
  ])
    expect(() => verifyProof(withSecond(second), founding)).toThrow(refused(/changed, spliced or forged/));
});

test("a culprit that signs for a view which never was cannot keep its proof from being exported", async () => {
  const { cluster, admin, founding } = await start();
  const { world } = cluster;
  const odd = new Notary({ ...world.view, number: 7 }, "r1", world.founders[1], world.crypto, world.coin);
  const proof = { culprit: "r1", view: 7, of: "echo", epoch: 0, slot: 1 };
  const body = {
    type: "accusation",
    proof: { ...proof, first: echoOf(odd, 1, 1), second: echoOf(odd, 1, 2) },
  };
  inject(cluster, "r1", "r0", {
    type: "forward",
    position: 99,
    requests: [signAsReplica(body, notaryOf(cluster, "r1"))],
  });
  await cluster.advance(500);
  expect((await admin.status()).faults).toEqual([{ replica: "r1", kind: "equivocation", proven: true }]);
  const [exported] = await admin.proofs();
  expect(exported.signedView).toBe(7);
  expect(verifyProof(exported, founding)).toMatchObject({ replica: "r1", view: 0 });
});

test("an accusation that is not of this view is not held against its author", async () => {
  const { cluster, admin } = await start();
  const notary = notaryOf(cluster, "r1");
  const accuse = async (view) => {
    const proof = { culprit: "r2", view, of: "echo", epoch: 0, slot: 1 };
    const body = {
      type: "accusation",
      proof: { ...proof, first: echoOf(notary, 1, 1), second: echoOf(notary, 1, 2) },
    };
    inject(cluster, "r1", "r0", { type: "forward", position: 99, requests: [signAsReplica(body, notary)] });
    await cluster.advance(500);
    return (await admin.status()).faults;
  };
  expect(await accuse(1)).toEqual([]);
  expect(await accuse(0)).toEqual([{ replica: "r1", kind: "false-accusation", proven: false }]);
});

test("a follower is proven although both its echoes come after their slot is committed", async () => {
  const { cluster, admin } = await start();
  await admin.kv.put("a", 1);
  const [notary, slot] = [notaryOf(cluster, "r3"), heightOf(cluster, "r0")];
  for (const { digest: hash, signature } of [echoOf(notary, slot, 1), echoOf(notary, slot, 2)])
    inject(cluster, "r3", "r0", inLane({ type: "echo", slot, hash, signature }));
  await cluster.advance(500);
  expect(await admin.proofs()).toMatchObject([{ replica: "r3", of: "echo", slot }]);
});

test.each(["signed", "short"])(
  "in the %s lane a leader is proven by its signature in a certificate, with no recovery",
  async (ordering) => {
    const { cluster, admin } = await start({ ordering });
    drop(cluster, { type: "complaint" });
    await convict(cluster, admin, "r0");
    expect(await admin.proofs()).toMatchObject([{ replica: "r0", of: "echo", epoch: 0 }]);
  },
);

test.each(["signed", "mac"])(
  "in the %s lane a leader that signs one story only is reported and replaced",
  async (ordering) => {
    const { cluster, admin } = await start({ ordering });
    drop(cluster, { from: "r0", type: ["echo", "statement"] });
    await convict(cluster, admin, "r0");
    const { faults, leader } = await admin.status();
    expect(faults).toContainEqual({ replica: "r0", kind: "equivocation", proven: false });
    expect(leader).not.toBe("r0");
  },
);

test("proof that one replica alone hands out is not exported, even if it holds", async () => {
  const { cluster, admin } = await start();
  const leaked = notaryOf(cluster, "r2");
  const proof = { culprit: "r2", view: 0, of: "echo", epoch: 0, slot: 1 };
  const proofs = [{ ...proof, first: echoOf(leaked, 1, 1), second: echoOf(leaked, 1, 2) }];
  const plant = (bytes) =>
    decode(replySchema, bytes).type === "proofs"
      ? encode(replySchema, { type: "proofs", proofs: [...proofs, ...proofs] })
      : bytes;
  cluster.machine("r1").tap.toClient = plant;
  expect(await admin.proofs()).toEqual([]);
  await cluster.advance(100);
  cluster.machine("r3").tap.toClient = plant;
  expect(await admin.proofs()).toHaveLength(1);
});

test("proof is exported without a quorum, and too few answers are an error and no acquittal", async () => {
  const { cluster, admin } = await start();
  await convict(cluster, admin, "r3");
  expect(cluster.replicas).toContain("r3");
  for (const name of ["r2", "r3"]) cluster.crash(name);
  expect(await admin.proofs()).toMatchObject([{ replica: "r3" }]);
  cluster.crash("r1");
  await expect(admin.proofs()).rejects.toMatchObject({
    code: "TIMEOUT",
    message: expect.stringMatching(/from 2 replicas, and got 1/),
  });
});

test("a revoked key gets no proof", async () => {
  const { cluster, admin } = await start();
  const alice = await cluster.client("alice");
  await admin.call("parsimony.revokeClient", { name: "alice" });
  await cluster.settle();
  await expect(alice.proofs()).rejects.toMatchObject({ code: "DENIED" });
});
