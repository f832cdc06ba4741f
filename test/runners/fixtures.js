import { decodeValue, encodeValue } from "../../dist/codec/value.js";
import { keyOfText, textOfKey } from "../../dist/services/keyspace.js";
import { MemoryStore } from "../../dist/storage/memory-store.js";

export const agreed = { now: 1_700_000_000_000, seed: "seed" };

/** An invocation of SERVICE.METHOD. */
export function call(name, args, more = {}) {
  const [service, method] = name.split(".");
  const encoded = encodeValue(args, "arguments");
  return { type: "call", service, version: 1, method, args: encoded, client: "alice", agreed, ...more };
}

export const fastRead = (name, args) => call(name, args, { agreed: undefined });

export function migration(service, version, fromVersion) {
  return { type: "migration", service, version, fromVersion, agreed };
}

/** The result itself, or the refusal with its data decoded. */
export function answerOf({ outcome }) {
  if (outcome.type === "result") return decodeValue(outcome.value);
  const { type: _, data, ...refusal } = outcome;
  return { ...refusal, data: data && decodeValue(data) };
}

export function writesOf({ writes }) {
  return [...writes].map(([key, value]) => [
    textOfKey(key.slice(key.indexOf("\0") + 1)),
    value && decodeValue(value),
  ]);
}

let lineages = 0;

/** Plays the replica's part: holds the state, starts runs, and applies what they write. */
export class Bench {
  store = new MemoryStore((commit) => commit());
  lineage = ++lineages;
  /** How often the runner has asked for a key. */
  gets = 0;
  state = {
    get: (key) => {
      this.gets++;
      return this.store.get(key);
    },
    range: (from, to) => this.store.range(from, to),
  };

  constructor(runner) {
    this.runner = runner;
  }

  /** Changes the state behind the runner's back. */
  put(service, entries) {
    const encoded = ([key, value]) => [`d${service}\0${keyOfText(key)}`, encodeValue(value, "value")];
    this.store.apply(new Map(Object.entries(entries).map(encoded)), 0, () => {});
    this.lineage = ++lineages;
    return this;
  }

  /** The executions. `cancel` ends the run, which then never resolves. */
  run(...invocations) {
    return new Promise((resolve, failed) => {
      const all = [];
      let begun = false;
      const executed = (executions) => {
        if (!begun) return failed(new Error("executed was called at once"));
        for (const { writes } of executions) this.store.apply(writes, 0, () => {});
        all.push(...executions);
        if (all.length >= invocations.length) resolve(all);
      };
      this.cancel = this.runner.run({
        invocations,
        state: this.state,
        lineage: this.lineage,
        executed,
        failed,
      });
      begun = true;
    });
  }

  async answers(...invocations) {
    return (await this.run(...invocations)).map(answerOf);
  }

  async answer(invocation) {
    return (await this.answers(invocation))[0];
  }
}
