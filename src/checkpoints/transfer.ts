import { encode } from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import { isSignedBy, type SignedCheckpoint } from "../membership/checkpoint.js";
import type { ViewChain } from "../membership/view-chain.js";
import type { StateKey, StateStore } from "../storage/state-store.js";
import { localPrefix, treePrefix } from "../storage/tree.js";
import { markerIn, markerKey, markerSchema } from "./marker.js";
import { type Donation, type Wish, wishSchema } from "./messages.js";
import { type Item, Walk } from "./walk.js";

export interface TransferParts {
  readonly store: StateStore;
  readonly chain: ViewChain;
  readonly crypto: Pick<Crypto, "hash" | "verify">;
  /** Any certified checkpoint from here on will do. */
  readonly leastPosition: number;
  /** The store differs from its tree, or from what the others have. All its entries are compared. */
  readonly repair: boolean;
  /** Those that can be reached. */
  donors(): readonly string[];
  send(donor: string, wish: Wish): void;
  fault(donor: string, kind: "wrong-state" | "stalled-transfer"): void;
  /** The store is about to be changed, for the first time or towards a later checkpoint. */
  aimed(target: SignedCheckpoint): void;
  /** The store holds that checkpoint. */
  done(target: SignedCheckpoint): void;
  failed(error: unknown): void;
  /** Wraps what the store calls back, which must not throw, nor run once its owner has stopped. */
  guard(action: (error?: Error) => void): (error?: Error) => void;
}

/** Our dealings with one donor. There is one wish out at a time. */
interface Line {
  wish: Wish | undefined;
  items: readonly Item[];
  /** The walk that the items belong to. */
  walk: Walk | undefined;
  /** For which its wish has been out. */
  ticks: number;
  /** It did not give what we want. The others get that, and it is asked again at the next tick. */
  resting: boolean;
  lied: boolean;
  hasDonated: boolean;
}

/** Others are asked for the same keys. A late answer still counts, so no timer can undo progress. */
const shareAfterTicks = 2;
const repeatTicks = 8;
const stalledTicks = 16;
/** A donor whose own disk had rotted may have repaired it since, and be the only one left. */
const pardonTicks = 240;
const firstPatienceTicks = 2;

/** Fetches a certified checkpoint into a store, from all donors at once, verifying every key as it comes. */
export class Transfer {
  target: SignedCheckpoint | undefined;
  fetchedBytes = 0;
  private walk: Walk | undefined;
  /** The latest that has been offered. */
  private best: SignedCheckpoint | undefined;
  private readonly lines = new Map<string, Line>();
  private readonly leastPosition: number;
  private distrusted: boolean;
  /** The donors that have said that they do not have the target. */
  private readonly lacking = new Set<string>();
  private idleTicks = 0;
  private patienceTicks = firstPatienceTicks;
  private applying = false;
  private onStopped: (() => void) | undefined;

  constructor(private readonly parts: TransferParts) {
    const marker = markerIn(parts.store);
    this.distrusted = parts.repair || (marker?.distrusted ?? false);
    const own = this.distrusted ? 1 : (marker?.position ?? parts.store.position + 1);
    this.leastPosition = Math.max(parts.leastPosition, own);
  }

  get percent(): number {
    return Math.min(100, Math.floor(100 * (this.walk?.progress ?? 0)));
  }

  /** What it was sent before may be lost. */
  onDonorUp(donor: string): void {
    const wish = this.lines.get(donor)?.wish;
    if (wish) this.parts.send(donor, wish);
    this.proceed();
  }

  /** Asks whoever is free. To be called at the start. */
  proceed(): void {
    const { walk, target } = this;
    if (this.onStopped || walk?.complete) return this.save();
    // Each wish may bring many times its size in writes, so the disk sets the pace.
    if ((walk && hasMuchToWrite(walk)) || (target && walk === undefined)) return this.save();
    for (const donor of this.parts.donors()) {
      const line = this.lineTo(donor);
      if (line.wish || line.resting || line.lied) continue;
      const items = walk?.take() ?? [];
      if (walk && items.length === 0) break;
      const wish = makeWish(target?.checkpoint.root, items, this.parts.crypto);
      Object.assign(line, { wish, items, walk, ticks: 0 });
      this.parts.send(donor, wish);
    }
  }

  receive(donor: string, donation: Donation): void {
    const line = this.lines.get(donor);
    if (this.onStopped || line?.wish?.id !== donation.id) return;
    const { items, walk } = line;
    const shared = line.ticks >= shareAfterTicks;
    Object.assign(line, { wish: undefined, items: [], ticks: 0 });
    if (walk && walk === this.walk && donation.type === "offer") this.lacking.add(donor);
    else this.lacking.delete(donor);
    if (donation.type === "offer") this.consider(donor, donation.offered);
    else if (walk && walk === this.walk) this.take(donor, line, walk, items, donation.values);
    if (!shared) walk?.giveBack(items);
    line.resting = walk === this.walk && (donation.type === "offer" || isTrickle(items, donation.values));
    if (this.target === undefined) this.aim();
    this.proceed();
  }

  tick(): void {
    for (const [donor, line] of this.lines) {
      line.ticks += 1;
      line.resting = false;
      line.lied &&= line.ticks < pardonTicks;
      if (line.wish === undefined) continue;
      if (line.ticks === shareAfterTicks) line.walk?.giveBack(line.items);
      if (!this.parts.donors().includes(donor)) continue;
      if (line.ticks % repeatTicks === 0) this.parts.send(donor, line.wish);
      if (line.ticks === stalledTicks && this.fetchedBytes > 0) this.parts.fault(donor, "stalled-transfer");
    }
    // The donors have let our checkpoint go. What we have of it still counts towards the next.
    if (!this.applying && ++this.idleTicks >= this.patienceTicks && this.aim())
      this.patienceTicks = 2 * this.patienceTicks;
    this.proceed();
  }

  /** `done` is called once the store is no longer being written. */
  stop(done: () => void): void {
    this.onStopped = done;
    if (!this.applying) done();
  }

  private lineTo(donor: string): Line {
    const fresh = {
      wish: undefined,
      items: [],
      walk: undefined,
      ticks: 0,
      resting: false,
      lied: false,
      hasDonated: false,
    };
    const line = this.lines.get(donor) ?? fresh;
    this.lines.set(donor, line);
    return line;
  }

  private consider(donor: string, offered: SignedCheckpoint | undefined): void {
    const view = offered && this.parts.chain.at(offered.checkpoint.view);
    if (offered === undefined || view === undefined) return;
    const { checkpoint, signatures } = offered;
    // Members of earlier views may have been corrupted since, so they vouch for nothing past their view's end.
    const end = this.parts.chain.links[view.number]?.position;
    if (
      end !== undefined &&
      (checkpoint.position !== end || view.number + 1 < this.parts.chain.current.number)
    )
      return;
    if (checkpoint.position < Math.max(this.leastPosition, (this.best?.checkpoint.position ?? 0) + 1)) return;
    if (isSignedBy(checkpoint, signatures, view.oneCorrect, view, this.parts.crypto)) this.best = offered;
    else this.parts.fault(donor, "wrong-state");
  }

  private take(
    donor: string,
    line: Line,
    walk: Walk,
    items: readonly Item[],
    values: readonly Uint8Array[],
  ): void {
    this.fetchedBytes += bytesOf(values);
    line.hasDonated = true;
    line.lied = !walk.accept(items, values);
    if (line.lied) this.parts.fault(donor, "wrong-state");
    // A faulty donor must not keep us, at its own pace, at a checkpoint that the others have let go.
    else if (!isTrickle(items, values) && this.lacking.size < this.parts.chain.current.oneCorrect)
      this.idleTicks = 0;
  }

  /** Whether there was a later checkpoint to aim at. */
  private aim(): boolean {
    const { best, target, walk } = this;
    if (best === undefined || best === target || walk?.complete || this.applying) return false;
    this.target = best;
    this.walk = undefined;
    this.lacking.clear();
    this.idleTicks = 0;
    for (const line of this.lines.values()) line.resting = false;
    this.parts.aimed(best);
    this.prepare(best, walk?.takeWrites() ?? new Map());
    return true;
  }

  /** Marks the store, and drops a tree that cannot be believed, a part at a time. */
  private prepare(target: SignedCheckpoint, writes: Map<StateKey, Uint8Array | undefined>): void {
    const { store, crypto } = this.parts;
    for (const [key] of this.distrusted ? store.range(treePrefix, localPrefix) : []) {
      if (writes.set(key, undefined).size >= limits.checkpointKeys) break;
    }
    this.distrusted &&= writes.size >= limits.checkpointKeys;
    const { position, root } = target.checkpoint;
    writes.set(markerKey, encode(markerSchema, { position, distrusted: this.distrusted }));
    this.apply(writes, store.position, () => {
      if (this.distrusted) return this.prepare(target, new Map());
      this.walk = new Walk(root, store, crypto);
      this.proceed();
    });
  }

  private save(): void {
    const { walk, target } = this;
    if (this.applying || this.onStopped || walk === undefined || target === undefined) return;
    const writes = walk.takeWrites();
    if (!walk.complete) {
      this.apply(writes, this.parts.store.position, () => this.proceed());
      return this.proceed();
    }
    this.apply(writes.set(markerKey, undefined), target.checkpoint.position, () => {
      this.onStopped = () => {};
      for (const donor of this.parts.donors()) {
        const { items, ticks, hasDonated } = this.lineTo(donor);
        if (items.length > 0 && ticks >= shareAfterTicks && !hasDonated)
          this.parts.fault(donor, "stalled-transfer");
      }
      this.parts.done(target);
    });
  }

  private apply(writes: Map<StateKey, Uint8Array | undefined>, position: number, then: () => void): void {
    this.applying = true;
    const onApplied = (error?: Error): void => {
      this.applying = false;
      if (error) return this.parts.failed(error);
      (this.onStopped ?? then)();
    };
    this.parts.store.apply(writes, position, this.parts.guard(onApplied));
  }
}

function bytesOf(values: readonly Uint8Array[]): number {
  return values.reduce((sum, { length }) => sum + length, 0);
}

/** A correct donor gives all that was asked for, or a full chunk. */
function isTrickle(items: readonly Item[], values: readonly Uint8Array[]): boolean {
  return values.length === 0 || (values.length < items.length && bytesOf(values) < limits.chunkBytes);
}

/** Its id follows from what it asks. So a late answer to an earlier transfer, or life, is never taken for a lie. */
function makeWish(root: Uint8Array | undefined, items: readonly Item[], crypto: Pick<Crypto, "hash">): Wish {
  const keys = items.map(({ key }) => key);
  const digest = crypto.hash(encode(wishSchema, { id: 0, root, keys }));
  return { id: digest.subarray(0, 6).reduce((id, byte) => 256 * id + byte, 0), root, keys };
}

function hasMuchToWrite(walk: Walk): boolean {
  return walk.writes.size >= 4 * limits.checkpointKeys || walk.writtenBytes >= limits.checkpointBytes;
}
