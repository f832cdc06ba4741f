import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Outcome, refusal } from "../calls/outcome.js";
import { Reader } from "../codec/reader.js";
import { describePath, valueBounds } from "../codec/value.js";
import type { Crypto } from "../crypto/suite.js";
import { messageOf } from "../errors.js";
import { invalid } from "../services/arguments.js";
import { byName, type CheckedService, type Method } from "../services/check-service.js";
import type { CommandContext, QueryContext } from "../services/definition.js";
import { serviceState } from "../services/service-state.js";
import { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { readArguments, refusalOf, resultOf, unknownMethod } from "./outcomes.js";
import type { Execution, Invocation, Runner } from "./runner.js";

/** Runs handlers in the replica's own process. One that loops, or exits, takes the replica with it. */
export class LocalRunner implements Runner {
  readonly services: ReadonlySet<string>;
  private readonly table: ReadonlyMap<string, CheckedService>;

  constructor(
    services: readonly CheckedService[],
    private readonly crypto: Crypto,
    /** Gets what a handler threw, whose stack is of use to its author but must stay out of the outcome. */
    private readonly onBug: (method: string, thrown: unknown) => void,
  ) {
    this.table = byName(services);
    this.services = new Set(this.table.keys());
  }

  isQuery(service: string, method: string): boolean {
    return this.table.get(service)?.methods.get(method)?.kind === "query";
  }

  run(invocation: Invocation, state: StateReader, done: (execution: Execution) => void): void {
    const methods = this.table.get(invocation.service)?.methods ?? new Map<string, Method>();
    const method = methods.get(invocation.method);
    if (method === undefined) {
      return done({
        outcome: unknownMethod(invocation.service, invocation.method, methods.keys()),
        writes: new Map(),
      });
    }
    const overlay = new Overlay(state);
    // A copy, because a handler may keep `ctx` and write after it has returned.
    const succeed = (outcome: Outcome): void => done({ outcome, writes: new Map(overlay.writes) });
    const fail = (thrown: unknown): void =>
      done({ outcome: this.failure(invocation, thrown), writes: new Map() });

    let outcome: Outcome | Promise<Outcome>;
    try {
      const args = validated(method, readArguments(invocation.args, valueBounds));
      const result = andThen(args, (value) => method.run(this.context(invocation, method, overlay), value));
      outcome = andThen(result, (value) => resultOf(value, valueBounds));
    } catch (thrown) {
      return fail(thrown);
    }
    if (outcome instanceof Promise) outcome.then(succeed, fail);
    else succeed(outcome);
  }

  private context(
    { service, client, now, seed }: Invocation,
    { kind }: Method,
    overlay: Overlay,
  ): QueryContext | CommandContext {
    if (kind === "query") return { client, state: serviceState(overlay, service, "read") };
    let chain = seed;
    const random = (): number => {
      chain = this.crypto.hash(chain);
      return new Reader(chain).fixedUint(6) / 2 ** 48;
    };
    return { client, now, random, state: serviceState(overlay, service, "write") };
  }

  private failure({ service, method }: Invocation, thrown: unknown): Outcome {
    try {
      const refused = refusalOf(thrown);
      if (refused) return refused;
      this.onBug(`${service}.${method}`, thrown);
    } catch {
      // Even looking at what was thrown can throw. That would stop every replica, and again at each restart.
      this.onBug(`${service}.${method}`, messageOf(thrown));
    }
    return refusal("ABORTED", `${service}.${method} threw: ${messageOf(thrown)}`, { reason: "threw" });
  }
}

/** Stays synchronous when it can, which spares most calls a turn of the event loop. */
function andThen<T, Next>(value: T | PromiseLike<T>, next: (value: T) => Next): Next | Promise<Next> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof value === "object" && value !== null && "then" in value && typeof value.then === "function";
}

function validated({ input }: Method, args: unknown): unknown {
  if (input === undefined) return args;
  return andThen(input["~standard"].validate(args), (result) => {
    if (result.issues) throw invalid(result.issues.slice(0, 5).map(describeIssue).join("; "));
    return result.value;
  });
}

function describeIssue({ path = [], message }: StandardSchemaV1.Issue): string {
  const keys = path.map((step) => (typeof step === "object" ? step.key : step));
  return `${describePath("arguments", keys)}: ${message}`;
}
