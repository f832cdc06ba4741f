import { equalBytes } from "../codec/bytes.js";
import * as s from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import type {
  Snapshot,
  StateEntry,
  StateKey,
  StateReader,
  StateStore,
  Writes,
} from "../storage/state-store.js";
import { DamagedStateError, localPrefix, rootKey, rootSchema } from "../storage/tree.js";
import { TreeReader } from "../storage/tree-reader.js";
import { markerKey } from "./marker.js";

/** The hash of what no node covers. A store that a restore or an earlier release wrote has none yet. */
const sealKey: StateKey = `${localPrefix}seal`;
const optionalBytes = s.optional(s.bytes(Infinity));
const sealedSchema = s.struct({ position: s.uint, root: optionalBytes, marker: optionalBytes });
type Sealed = s.Infer<typeof sealedSchema>;

interface Contents extends Sealed {
  readonly reader: StateReader;
}

/**
 * The store as a replica reads it: whatever differs from the checkpoint that it holds throws `DamagedStateError`.
 * In the middle of a transfer it holds none, and nothing is checked.
 */
export class CheckedStore implements StateStore {
  /** For those that compare the disk with a tree themselves. */
  readonly unchecked: StateStore;
  private loaded: Contents | undefined;
  /** While they are applied the store may show either state. With these on top it shows the new one. */
  private applying: Writes | undefined;

  constructor(
    private readonly store: StateStore,
    private readonly crypto: Pick<Crypto, "hash">,
  ) {
    this.unchecked = {
      get position() {
        return store.position;
      },
      get: (key) => store.get(key),
      range: (from, to) => store.range(from, to),
      apply: (writes, position, done) => this.apply(writes, position, done),
      snapshot: () => store.snapshot(),
    };
  }

  get position(): number {
    return this.store.position;
  }

  /** Throws unless the position, the root and the marker are what was last written. */
  checkSeal(): void {
    void this.contents;
  }

  get(key: StateKey): Uint8Array | undefined {
    if (key < localPrefix) return this.contents.reader.get(key);
    if (key === markerKey && this.loaded) return this.loaded.marker;
    return key === rootKey ? this.contents.root : this.store.get(key);
  }

  *range(from: StateKey, to: StateKey): Iterable<StateEntry> {
    const { contents } = this;
    for (const entry of contents.reader.range(from, to)) {
      yield entry;
      if (this.loaded !== contents) throw new Error("A range was read across a write. Start a new one.");
    }
  }

  apply(writes: Writes, position: number, done: (error?: Error) => void): void {
    const after = (key: StateKey): Uint8Array | undefined =>
      writes.has(key) ? writes.get(key) : this.store.get(key);
    const sealed = { position, root: after(rootKey), marker: after(markerKey) };
    this.applying = writes;
    this.loaded = this.open(sealed);
    this.store.apply(new Map(writes).set(sealKey, this.sealOf(sealed)), position, (error) => {
      if (error === undefined) this.applying = undefined;
      done(error);
    });
  }

  snapshot(): Snapshot {
    const { root } = this.contents;
    const snapshot = this.store.snapshot();
    const reader = new TreeReader(
      snapshot,
      root && s.decode(rootSchema, root),
      this.crypto,
      limits.donorNodeBytes,
    );
    return {
      get: (key) => (key === rootKey ? root : reader.get(key)),
      release: () => snapshot.release(),
      get overheadBytes() {
        return reader.loadedBytes;
      },
    };
  }

  private get contents(): Contents {
    if (this.loaded) return this.loaded;
    const { store } = this;
    const sealed = { position: store.position, root: store.get(rootKey), marker: store.get(markerKey) };
    const seal = store.get(sealKey);
    const isWhole = seal
      ? equalBytes(seal, this.sealOf(sealed))
      : sealed.marker !== undefined ||
        ((sealed.root && s.tryDecode(rootSchema, sealed.root))?.position ?? 0) === sealed.position;
    if (!isWhole) throw new DamagedStateError("its position or the root of its tree is missing or wrong");
    this.loaded = this.open(sealed);
    return this.loaded;
  }

  private open(sealed: Sealed): Contents {
    if (sealed.marker) return { ...sealed, reader: this.store };
    const get = (key: StateKey): Uint8Array | undefined =>
      this.applying?.has(key) ? this.applying.get(key) : this.store.get(key);
    const root = sealed.root && s.tryDecode(rootSchema, sealed.root);
    return { ...sealed, reader: new TreeReader({ get }, root, this.crypto, limits.checkedNodeBytes) };
  }

  private sealOf(sealed: Sealed): Uint8Array {
    return this.crypto.hash(s.encode(sealedSchema, sealed));
  }
}
