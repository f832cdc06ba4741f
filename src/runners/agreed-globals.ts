/** Makes `Date` and `Math.random` give the agreed values inside a handler, and the real ones elsewhere. */
import { AsyncLocalStorage } from "node:async_hooks";
import { utf8Encoder } from "../codec/bytes.js";
import { Reader } from "../codec/reader.js";
import type { Crypto } from "../crypto/suite.js";
import type { Agreed } from "../execution/service-runner.js";

/** Follows a handler across its awaits, while other code runs between them. */
const scopes = new AsyncLocalStorage<Scope>();

/** The time and the random numbers of one call. */
export class Scope {
  /** Whether the handler asked for what only ordering can give. */
  wantedAgreement = false;
  /** What a handler leaves running is no longer part of it. */
  ended = false;
  private draws = 0;

  constructor(
    private readonly agreed: Agreed | undefined,
    private readonly hash: Crypto["hash"],
  ) {}

  run<T>(handler: () => T): T {
    return scopes.run(this, handler);
  }

  /** With nothing agreed any value will do, since the outcome is dropped. An exception could escape in a timer. */
  now(): number {
    if (this.agreed) return this.agreed.now;
    this.wantedAgreement = true;
    return 0;
  }

  random(): number {
    if (this.agreed === undefined) this.wantedAgreement = true;
    const digest = this.hash(utf8Encoder.encode(`${this.agreed?.seed}/${this.draws++}`));
    return new Reader(digest).fixedUint(6) / 2 ** 48;
  }
}

function currentScope(): Scope | undefined {
  const scope = scopes.getStore();
  return scope?.ended ? undefined : scope;
}

let holders = 0;
let restorers: (() => void)[] = [];

/** Replaces the globals until it has been matched by `releaseGlobals`. */
export function holdGlobals(): void {
  if (holders++ > 0) return;
  const agreedDate = dateOver(Date);
  restorers = [
    // On the real class, for code that took it before now.
    replace(Date, "now", nowOver(Date.now)),
    // Libraries that compare or copy values ask whether `value.constructor === Date`.
    replace<{ constructor: unknown }, "constructor">(Date.prototype, "constructor", agreedDate),
    replace(globalThis, "Date", agreedDate),
    replace(Math, "random", randomOver(Math.random)),
  ];
}

export function releaseGlobals(): void {
  if (--holders > 0) return;
  for (const restore of restorers) restore();
  // While it is enabled, every promise in the process costs more.
  scopes.disable();
}

function replace<Owner, Key extends keyof Owner>(owner: Owner, key: Key, value: Owner[Key]): () => void {
  const original = owner[key];
  owner[key] = value;
  return () => {
    // A test's fake timers may have replaced it meanwhile.
    if (owner[key] === value) owner[key] = original;
  };
}

/** Wraps each original once, and never a wrapper, which fake timers may have put back. */
function wrapping<T extends object>(wrap: (original: T) => T): (original: T) => T {
  const wrappers = new WeakMap<T, T>();
  return (original) => {
    const known = wrappers.get(original);
    if (known) return known;
    const wrapper = wrap(original);
    wrappers.set(original, wrapper).set(wrapper, wrapper);
    return wrapper;
  };
}

const nowOver = wrapping<() => number>((real) => () => currentScope()?.now() ?? real());
const randomOver = wrapping<() => number>((real) => () => currentScope()?.random() ?? real());

const dateOver = wrapping<DateConstructor>((RealDate) => {
  const agreedDate: DateConstructor = new Proxy(RealDate, {
    apply() {
      const scope = currentScope();
      return scope ? new RealDate(scope.now()).toString() : RealDate();
    },
    construct(_target, args, subclass) {
      const scope = args.length === 0 ? currentScope() : undefined;
      return Reflect.construct(
        RealDate,
        scope ? [scope.now()] : args,
        subclass === agreedDate ? RealDate : subclass,
      );
    },
  });
  return agreedDate;
});
