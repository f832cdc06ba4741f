import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkpointOf } from "../../../src/checkpoints/of-store.js";
import { toHex } from "../../../src/codec/bytes.js";
import { nativeCrypto as crypto } from "../../../src/crypto/native.js";
import { thresholdCoin as coin } from "../../../src/crypto/threshold-coin.js";
import { encodeBackup } from "../../../src/deployment/backup/backup-file.js";
import { checkpointSubject } from "../../../src/membership/checkpoint.js";
import { foundCluster } from "../../../src/membership/founding.js";
import { Notary } from "../../../src/membership/notary.js";
import { foundingView } from "../../../src/membership/view.js";
import { raiseCounter } from "../../../src/services/counters.js";
import { writeGenesis } from "../../../src/services/genesis.js";
import { MemoryStore } from "../../../src/storage/memory-store.js";
import { Overlay } from "../../../src/storage/overlay.js";
import { updateTree } from "../../../src/storage/tree-update.js";

export const randomKeys = () => ({ signingKey: toHex(randomBytes(32)), tlsKey: toHex(randomBytes(32)) });
export const newStore = () => new MemoryStore(queueMicrotask);
export const contentsOf = (store) =>
  [...store.range("", "\xff\xff")].map(([key, value]) => [key, toHex(value)]);

/** `sign` has these members sign a checkpoint. */
export function found({ administrators = ["admin"], restoredFrom } = {}) {
  const { cluster, replicas } = foundCluster(
    {
      replicas: [0, 1, 2, 3].map((i) => ({
        name: `r${i}`,
        address: `127.0.0.1:${7100 + i}`,
        ...randomKeys(),
      })),
      administrators: administrators.map((name) => ({ name, ...randomKeys() })),
      restoredFrom,
    },
    { crypto, coin, random: randomBytes },
  );
  const signatureOf = (checkpoint, signer) => {
    const secrets = replicas.find(({ name }) => name === signer);
    const notary = new Notary(foundingView(cluster), signer, secrets, crypto, coin);
    return { signer, signature: notary.sign(checkpointSubject(checkpoint, crypto)) };
  };
  const sign = (checkpoint, signers = ["r0", "r1"]) => ({
    checkpoint,
    signatures: signers.map((signer) => signatureOf(checkpoint, signer)),
  });
  return { cluster, sign };
}

/** A signed checkpoint with that many keys of kv, and whatever `write` adds. */
export async function checkpointWith({ cluster, sign }, { keys = 40, position = 7, write = () => {} } = {}) {
  const store = newStore();
  const state = new Overlay(store);
  writeGenesis(state, cluster);
  raiseCounter(state, "now", 1_700_000_000_000);
  for (let index = 0; index < keys; index++) state.set(`vkey-${index}`, Buffer.from(`value-${index}`));
  write(state);
  const update = updateTree(store, state.writes, position, crypto);
  let step = update.next();
  while (!step.done) step = update.next();
  state.absorb(step.value);
  await new Promise((resolve) => store.apply(state.writes, position, resolve));
  return { cluster, store, signed: sign(checkpointOf(store, crypto)) };
}

export const bytesOf = (source) => Buffer.concat([...encodeBackup(source, source.store)]);

export function save(folder, bytes) {
  const path = join(folder, "backup");
  writeFileSync(path, bytes);
  return path;
}
