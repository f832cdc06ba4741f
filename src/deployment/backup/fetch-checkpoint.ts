import { clientMessageSchema } from "../../calls/messages.js";
import { type Donation, donationSchema, wishSchema } from "../../checkpoints/messages.js";
import { Transfer } from "../../checkpoints/transfer.js";
import type { LinkListener, Links } from "../../client/links.js";
import type { Clock } from "../../clock.js";
import { encode, tryDecode } from "../../codec/schema.js";
import { nativeCrypto } from "../../crypto/native.js";
import { ParsimonyError } from "../../errors.js";
import type { SignedCheckpoint } from "../../membership/checkpoint.js";
import { tickMs } from "../../ordering/orderer.js";
import type { StateStore } from "../../storage/state-store.js";

export interface FetchEvents {
  progress(percent: number, bytes: number): void;
  /** The others are asked in its place. */
  fault(replica: string, kind: "wrong-state" | "stalled-transfer"): void;
}

export interface FetchPlan {
  readonly links: Links;
  readonly store: StateStore;
  readonly clock: Clock;
  /** Without one, it takes the latest that is offered. */
  readonly leastPosition: number | undefined;
  /** For which nothing may come. */
  readonly timeoutMs: number;
  readonly signal: AbortSignal;
  readonly events: FetchEvents;
}

const ticksPerReport = 8;
/** For the offers of replicas that are connected, and slow. */
const offerTicks = 12;

/** Fetches a certified checkpoint into an empty store, as an administrator. */
export function fetchCheckpoint(plan: FetchPlan): Promise<SignedCheckpoint> {
  const { links, store, clock, leastPosition, timeoutMs, signal, events } = plan;
  return new Promise((resolve, reject) => {
    const end = (settle: () => void): void => {
      cancelTick();
      links.listeners.delete(listener);
      transfer.stop(settle);
    };
    const donors = (): string[] => links.view.names.filter((name) => links.whyDown(name) === undefined);
    const transfer = new Transfer({
      ...{
        store,
        chain: links.chain,
        crypto: nativeCrypto,
        leastPosition: leastPosition ?? 0,
        repair: false,
      },
      donors,
      send: (donor, wish) =>
        links.send(
          donor,
          encode(clientMessageSchema, { type: "transfer", message: encode(wishSchema, wish) }),
        ),
      fault: (donor, kind) => events.fault(donor, kind),
      aimed: () => {},
      done: (target) => end(() => resolve(target)),
      failed: (error) => end(() => reject(error)),
      guard: (action) => action,
    });

    // A transfer aims at the first good offer, so the first ones are held back, and passed on latest first.
    let held = leastPosition === undefined ? new Map<string, Donation>() : undefined;
    const passOffersOn = (): void => {
      const offers = [...(held ?? [])].sort(([, a], [, b]) => positionOf(b) - positionOf(a));
      held = undefined;
      for (const [donor, donation] of offers) transfer.receive(donor, donation);
    };
    const listener: LinkListener = {
      up: (donor) => transfer.onDonorUp(donor),
      down: () => {},
      viewChanged: () => transfer.proceed(),
      reply(donor, reply) {
        const donation = reply.type === "transfer" ? tryDecode(donationSchema, reply.message) : undefined;
        if (donation && held) held.set(donor, donation);
        else if (donation) transfer.receive(donor, donation);
      },
    };

    const startedAt = clock.now();
    let furthest = { percent: 0, bytes: 0, at: startedAt };
    let ticks = 0;
    const tick = (): void => {
      cancelTick = clock.after("duty", tickMs, tick);
      const { percent, fetchedBytes: bytes } = transfer;
      if (bytes > furthest.bytes) furthest = { percent, bytes, at: clock.now() };
      if (signal.aborted) return end(() => reject(signal.reason));
      if (clock.now() - furthest.at > timeoutMs) {
        const problem = transfer.target
          ? `The replicas stopped sending the state, at ${percent}%.`
          : "No replica offered a checkpoint that t+1 have signed. They offer one only to an administrator.";
        return end(() => reject(new ParsimonyError("TIMEOUT", `${problem} ${links.describe(startedAt)}`)));
      }
      if (++ticks % ticksPerReport === 0 && transfer.target) events.progress(percent, bytes);
      if (ticks >= offerTicks || donors().every((donor) => held?.has(donor))) passOffersOn();
      transfer.tick();
    };
    let cancelTick = clock.after("duty", tickMs, tick);
    links.listeners.add(listener);
    transfer.proceed();
  });
}

function positionOf(donation: Donation): number {
  return (donation.type === "offer" && donation.offered?.checkpoint.position) || 0;
}
