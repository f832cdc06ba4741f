import { until } from "../support/processes.js";
import { History } from "./history.js";

const callersPerClient = 2;
/** Few, so that callers meet on them. */
const services = ["kv", "kv", "registers", "registers"];
/** A key is retired after this many calls, or calls that were given up: the checker's search grows with both. */
const callsPerKey = 60;
const givenUpPerKey = 4;
/** No value is written twice, nor reached by increments from another, so that a stale read cannot pass. */
const valueSpacing = 1000;
const unknownOutcomes = ["TIMEOUT", "EXPIRED"];

/** Clients that keep making random calls on a few keys, and record what they see. */
export class Callers {
  history = new History();
  #clients;
  #random;
  #signal;
  #keysMade = 0;
  #valuesMade = 0;
  #keys = services.map((service) => this.#newKey(service));
  #answers;
  #running;
  #stopping = false;
  #failure;

  constructor(clients, random, signal) {
    this.#signal = signal;
    this.#clients = clients;
    this.#random = random;
    const callers = clients.flatMap((client) => Array(callersPerClient).fill(client));
    this.#answers = callers.map(() => 0);
    this.#running = Promise.all(
      callers.map((client, index) =>
        this.#keepCalling(client, index).catch((error) => (this.#failure ??= error)),
      ),
    );
  }

  /** Waits until every caller has had answers to calls that it makes from now on. */
  async advance(timeoutMs) {
    const goals = this.#answers.map((answers) => answers + 3);
    const advanced = () => {
      if (this.#failure) throw this.#failure;
      return goals.every((goal, index) => this.#answers[index] >= goal);
    };
    await until(advanced, "every caller to get answers", timeoutMs);
  }

  async stop() {
    this.#stopping = true;
    await this.#running;
    if (this.#failure) throw this.#failure;
  }

  /** Reads every key that was ever used, so that a write which was lost after its last use is seen too. */
  async readAll(timeoutMs) {
    const names = [...this.history.keys.keys()];
    const readSome = async (client) => {
      for (let name = names.pop(); name; name = names.pop()) {
        const observed = this.history.begin(name, { type: "get" });
        this.history.end(
          observed,
          await send(client, name, observed.call, { timeoutMs, signal: this.#signal }),
        );
      }
    };
    await Promise.all(this.#clients.flatMap((client) => Array.from({ length: 16 }, () => readSome(client))));
  }

  async #keepCalling(client, index) {
    const random = this.#random;
    while (!this.#stopping) {
      const key = this.#pickKey();
      const observed = this.history.begin(key.name, this.#pickCall(key));
      // Some are given up even while all is well.
      const timeoutMs = random.chance(0.02) ? 1 + random.below(20) : 3000 + random.below(5000);
      try {
        const result = await send(client, key.name, observed.call, { timeoutMs, signal: this.#signal });
        this.history.end(observed, result);
        this.#answers[index] += 1;
        if (typeof result === "number") key.lastSeen = result;
        else if (observed.call.type === "put") key.lastSeen = observed.call.value;
      } catch (error) {
        if (!unknownOutcomes.includes(error.code)) throw error;
        key.givenUp += 1;
      }
    }
  }

  #pickKey() {
    const index = this.#random.below(this.#keys.length);
    const { calls, givenUp } = this.#keys[index];
    if (calls >= callsPerKey || givenUp >= givenUpPerKey) this.#keys[index] = this.#newKey(services[index]);
    this.#keys[index].calls += 1;
    return this.#keys[index];
  }

  #newKey(service) {
    return { name: `${service}/${++this.#keysMade}`, calls: 0, givenUp: 0, lastSeen: undefined };
  }

  #pickCall({ lastSeen }) {
    const type = this.#random.pick([
      "get",
      "get",
      "get",
      "get",
      "put",
      "put",
      "incr",
      "incr",
      "cas",
      "delete",
    ]);
    if (type !== "put" && type !== "cas") return { type };
    const value = ++this.#valuesMade * valueSpacing;
    return type === "put" ? { type, value } : { type, expected: lastSeen, value };
  }
}

/** A key's name begins with its service. */
async function send(client, key, { type, value, expected }, options) {
  const args = { put: { value }, cas: { expected, next: value } }[type];
  const result = await client.call(`${key.split("/")[0]}.${type}`, { key, ...args }, options);
  // The checker knows nothing of revisions.
  return type === "put" ? undefined : result;
}
