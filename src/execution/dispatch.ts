/** Takes a call to the service that it names. */
import { administrationService, type Call, serviceOf } from "../calls/call.js";
import { type Outcome, refusal } from "../calls/outcome.js";
import { wrappedBounds } from "../codec/value.js";
import { quote } from "../errors.js";
import type { View } from "../membership/view.js";
import { administration } from "../services/administration.js";
import type { BuiltInService } from "../services/built-in.js";
import { activeServices } from "../services/catalogue.js";
import { kv } from "../services/kv.js";
import { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { readArguments, refusalOf, resultOf, unknownMethod } from "./outcomes.js";
import type { Execution, Invocation } from "./runner.js";

/** Yields each call of a user's service, and is resumed with what the runner made of it. */
export type Running<Result> = Generator<Invocation, Result, Execution>;

/** Where a call goes. */
export interface Target {
  readonly service: string;
  readonly method: string;
  readonly builtIn: BuiltInService | undefined;
}

const builtIns = new Map<string, BuiltInService>([
  ["kv", kv],
  [administrationService, administration],
]);

const noWrites = new Map<string, undefined>();

export class Dispatcher {
  private active: ReadonlySet<string> | undefined;
  /** Calls in a row mostly name one method. */
  private last: { readonly name: string; readonly target: Target } | undefined;

  constructor(
    private readonly state: StateReader,
    private readonly view: View,
  ) {}

  /** Undefined if there is no such service. */
  targetOf({ method: name }: Call): Target | undefined {
    if (this.last?.name === name) return this.last.target;
    const service = serviceOf(name);
    const builtIn = builtIns.get(service);
    if (builtIn === undefined && !this.activeServices().has(service)) return undefined;
    this.last = { name, target: { service, method: name.slice(service.length + 1), builtIn } };
    return this.last.target;
  }

  /** To be called when an announcement has been recorded. */
  servicesChanged(): void {
    this.active = undefined;
    this.last = undefined;
  }

  runBuiltIn(builtIn: BuiltInService, { service, method }: Target, args: Uint8Array): Execution {
    const handler = Object.hasOwn(builtIn, method) ? builtIn[method] : undefined;
    if (handler === undefined)
      return { outcome: unknownMethod(service, method, Object.keys(builtIn)), writes: noWrites };
    const overlay = new Overlay(this.state);
    try {
      return {
        outcome: resultOf(handler(overlay, readArguments(args, wrappedBounds)), wrappedBounds),
        writes: overlay.writes,
      };
    } catch (thrown) {
      // Anything else is a failure of our own or of the disk, and must stop the replica, not become an answer.
      const outcome = refusalOf(thrown);
      if (outcome === undefined) throw thrown;
      return { outcome, writes: noWrites };
    }
  }

  unknownService(call: Call): Outcome {
    const known = ["kv", ...this.activeServices()].sort().join(", ");
    const advice = `A service exists once ${this.view.quorum} of the replicas were started with --service FILE.`;
    return refusal(
      "UNKNOWN_METHOD",
      `There is no service ${quote(serviceOf(call.method))}; the cluster has ${known}. ${advice}`,
    );
  }

  private activeServices(): ReadonlySet<string> {
    this.active ??= activeServices(this.state, this.view);
    return this.active;
  }
}
