import { expect, test } from "vitest";
import { clientMessageSchema, replySchema } from "../../../src/calls/messages.js";
import { Donor } from "../../../src/checkpoints/donor.js";
import { donationSchema, wishSchema } from "../../../src/checkpoints/messages.js";
import { Links } from "../../../src/client/links.js";
import { decode, encode } from "../../../src/codec/schema.js";
import { nativeCrypto } from "../../../src/crypto/native.js";
import { fetchCheckpoint } from "../../../src/deployment/backup/fetch-checkpoint.js";
import { ViewChain } from "../../../src/membership/view-chain.js";
import { checkpointWith, contentsOf, found, newStore } from "./fixtures.js";

const founded = found();
const older = await checkpointWith(founded, { position: 5 });
const latest = await checkpointWith(founded, { position: 7, keys: 3000 });

/** A timer fires as soon as nothing else is left to do. */
function hastyClock() {
  let now = 0;
  return {
    now: () => now,
    after(_name, delayMs, action) {
      const timer = setImmediate(() => {
        now += delayMs;
        action();
      });
      return () => clearImmediate(timer);
    },
  };
}

/** Each replica `holds` a checkpoint, and `sends` something in place of each donation. */
async function fetchFrom(replicas, leastPosition, signal = new AbortController().signal) {
  const dial = ({ name }, events) => {
    const { holds = latest, sends = (donation) => donation } = replicas[name] ?? {};
    const donor = new Donor(() => holds.signed);
    donor.add(holds.signed.checkpoint, holds.store.snapshot(), 0);
    const answer = (donation) => {
      const sent = sends(donation);
      if (sent)
        events.message(encode(replySchema, { type: "transfer", message: encode(donationSchema, sent) }));
    };
    const send = (bytes) => {
      const wish = decode(wishSchema, decode(clientMessageSchema, bytes).message);
      queueMicrotask(() => donor.serve("client", wish, answer));
    };
    return { send };
  };
  const clock = hastyClock();
  const links = new Links(new ViewChain(founded.cluster, nativeCrypto), dial, clock);
  const faults = [];
  const events = { progress: () => {}, fault: (...fault) => faults.push(fault) };
  const store = newStore();
  const signed = await fetchCheckpoint({
    links,
    store,
    clock,
    leastPosition,
    timeoutMs: 30_000,
    signal,
    events,
  });
  return { position: signed.checkpoint.position, contents: contentsOf(store).join(), faults };
}

const silent = { sends: () => undefined };
const onlyOffering = { sends: (donation) => donation.type === "offer" && donation };

test("it fetches the state past a donor that lies, one that falls silent and one that lags", async () => {
  const lie = (donation) =>
    donation.type === "chunk"
      ? { ...donation, values: donation.values.map(() => Uint8Array.of(1)) }
      : donation;
  const fetched = await fetchFrom({ r0: { sends: lie }, r1: onlyOffering, r2: { holds: older } }, 7);
  expect(fetched.contents).toBe(contentsOf(latest.store).join());
  expect(fetched.faults).toContainEqual(["r0", "wrong-state"]);
});

test("without a position, it takes the latest that is certified, whoever answers first", async () => {
  const boast = (donation) => {
    const checkpoint = { ...older.signed.checkpoint, position: 99 };
    return { type: "offer", id: donation.id, offered: founded.sign(checkpoint, ["r1"]) };
  };
  const fetched = await fetchFrom({ r0: { holds: older }, r1: { sends: boast }, r2: silent }, undefined);
  expect(fetched.position).toBe(7);
});

test("it gives up when nothing recent enough is offered, or nothing more comes", async () => {
  const all = (replica) => ({ r0: replica, r1: replica, r2: replica, r3: replica });
  const timeout = (message) => ({ code: "TIMEOUT", message: expect.stringMatching(message) });
  await expect(fetchFrom(all({ holds: older }), 7)).rejects.toMatchObject(timeout(/No replica offered/));
  await expect(fetchFrom(all(onlyOffering), 7)).rejects.toMatchObject(timeout(/stopped sending/));
  await expect(fetchFrom(all(silent), 7, AbortSignal.abort("SIGINT"))).rejects.toBe("SIGINT");
});
