import { checkLinearizable } from "../../dist/simulator/checkers/linearizability.js";

/** What clients saw, by key. Calls on different keys commute, so each key is checked by itself. */
export class History {
  /** Each key's calls, as the checker takes them. */
  keys = new Map();
  #moment = 0;

  /** Its outcome is unknown until `end` is called. */
  begin(key, call) {
    const observed = { call, start: ++this.#moment, end: Infinity };
    if (!this.keys.has(key)) this.keys.set(key, []);
    this.keys.get(key).push(observed);
    return observed;
  }

  end(observed, result) {
    Object.assign(observed, { end: ++this.#moment, result });
  }

  counts() {
    const calls = [...this.keys.values()].flat();
    const unknown = calls.filter(({ end }) => end === Infinity).length;
    return { calls: calls.length, unknown, keys: this.keys.size };
  }

  check() {
    for (const [key, calls] of this.keys) checkLinearizable(key, calls);
  }

  /** A copy of one key's history, in which one read returns a value that was overwritten before it began. */
  withStaleRead() {
    const completed = (calls, type, after = 0) =>
      calls.find(({ call, start, end }) => call.type === type && start > after && end < Infinity);
    for (const [key, calls] of this.keys) {
      const overwritten = completed(calls, "put");
      const overwrite = overwritten && completed(calls, "put", overwritten.end);
      const read = overwrite && completed(calls, "get", overwrite.end);
      if (!read) continue;
      const doctored = new History();
      const stale = { ...read, result: overwritten.call.value };
      doctored.keys.set(key, calls.with(calls.indexOf(read), stale));
      return doctored;
    }
    throw new Error("The history is too short to be doctored.");
  }
}
