/** A long run on real processes: clients call while the nemesis strikes, and then their history is checked. */
import { setTimeout as sleep } from "node:timers/promises";
import { createClientKey, publicKeysOf } from "../../dist/deployment/credentials.js";
import { Violation } from "../../dist/simulator/checkers/violation.js";
import { Random } from "../../dist/simulator/random.js";
import { until } from "../support/processes.js";
import { Callers } from "./callers.js";
import { Nemesis } from "./nemesis.js";
import { Network } from "./network.js";

const clientNames = ["c0", "c1", "c2", "c3", "c4"];
/** For calls to complete again after faults have been healed. */
const patienceMs = 90_000;
/** So that even a short run has a fault of each kind. */
const leastRounds = 3;

export class Soak {
  cluster;
  #sandbox;
  #options;
  #random;
  #nemesis;
  #callers;
  #observer;
  #accusations = new Set();
  #slowestRecoveryMs = 0;

  constructor(sandbox, options) {
    this.#sandbox = sandbox;
    this.#options = options;
    this.#random = new Random(options.seed);
  }

  get history() {
    return this.#callers?.history;
  }

  /** Returns what it did. Throws if a promise was broken. */
  async run() {
    const { minutes, log } = this.#options;
    const modes = this.#random.shuffled(this.#options.modes);
    await this.#start(modes[0]);
    const startedAt = performance.now();
    const progress = () => (performance.now() - startedAt) / (minutes * 60_000);
    const { culprit, modes: used } = this.#nemesis;
    for (let round = 0; round < leastRounds || progress() < 1; round++) {
      // Each mode gets an equal share of the time, and a round at least.
      if (round > 0 && used.length < modes.length && progress() >= used.length / modes.length) {
        await this.#nemesis.changeMode(modes[used.length]);
        log(`${culprit} misbehaves: ${used.at(-1)}`);
      }
      await this.#round();
    }
    const seconds = (performance.now() - startedAt) / 1000;
    await this.#finish();
    return {
      seconds,
      ...this.history.counts(),
      ...this.#nemesis.counts,
      culprit,
      modes: used,
      slowestRecoveryMs: this.#slowestRecoveryMs,
      accusations: [...this.#accusations].sort(),
    };
  }

  async #start(mode) {
    const { ordering, log, signal } = this.#options;
    const cluster = await this.#sandbox.initCluster({ init: ordering ? ["--ordering", ordering] : [] });
    this.cluster = cluster;
    const network = await Network.start(this.#sandbox, cluster, clientNames);
    this.#nemesis = new Nemesis(cluster, network, clientNames, this.#random.fork());
    await this.#nemesis.start(mode);
    log(`${this.#nemesis.culprit} misbehaves: ${mode}`);
    this.#observer = await cluster.connect();
    const clients = clientNames.map(async (name) => {
      const key = await createClientKey(name);
      const registration = { name, allow: ["kv.*", "registers.*"], ...publicKeysOf(key) };
      await this.#observer.call("parsimony.addClient", registration, { timeoutMs: patienceMs, signal });
      return cluster.connect({ cluster: network.clusterFileOf(name), key });
    });
    this.#callers = new Callers(await Promise.all(clients), this.#random.fork(), signal);
    await this.#callers.advance(patienceMs);
  }

  /** Calm, then one fault or two that overlap. Once they are healed, calls must complete again. */
  async #round() {
    const random = this.#random;
    const { log, signal } = this.#options;
    await sleep(random.between(500, 3000), undefined, { signal });
    const { leader } = await this.#status();
    for (let strikes = random.chance(0.3) ? 2 : 1; strikes > 0; strikes--) {
      log(await this.#nemesis.strike(leader));
      await sleep(random.between(100, 4000), undefined, { signal });
    }
    await this.#nemesis.heal();
    // The next fault may find the cluster still recovering.
    if (random.chance(0.2)) return log("healed");
    const healedAt = performance.now();
    await this.#callers.advance(patienceMs);
    const tookMs = Math.round(performance.now() - healedAt);
    this.#slowestRecoveryMs = Math.max(this.#slowestRecoveryMs, tookMs);
    log(`healed, and every caller had answers after ${tookMs} ms`);
  }

  async #finish() {
    await this.#callers.advance(patienceMs);
    await this.#callers.stop();
    await this.#callers.readAll(patienceMs);
    this.history.check();
    if (isLinearizable(this.history.withStaleRead())) throw new Error("The checker passed a stale read.");

    let correct;
    const inStep = async () => {
      correct = (await this.#status()).replicas.filter(({ name }) => name !== this.#nemesis.culprit);
      return correct.every(({ role, applied }) => role === "voter" && applied === correct[0].applied);
    };
    await until(inStep, () => `the correct replicas to agree: ${JSON.stringify(correct)}`, patienceMs);
    if (correct.some(({ digest }) => digest !== correct[0].digest)) {
      throw new Violation("agreement", `the correct replicas differ: ${JSON.stringify(correct)}`);
    }
    await this.#nemesis.heal();
  }

  async #status() {
    this.#options.signal.throwIfAborted();
    const status = await this.#observer.status({ timeoutMs: 500 });
    for (const { replica, kind, proven } of status.faults) {
      if (replica === this.#nemesis.culprit) this.#accusations.add(proven ? `${kind} (proven)` : kind);
      else if (proven) throw new Violation("innocence", `${kind} is proven against ${replica}`);
    }
    return status;
  }
}

function isLinearizable(history) {
  try {
    history.check();
    return true;
  } catch (error) {
    if (error instanceof Violation) return false;
    throw error;
  }
}
