import { fileURLToPath } from "node:url";

const withRegisters = ["--service", fileURLToPath(new URL("registers.js", import.meta.url))];

/**
 * Does the harm. Any replicas may be killed, frozen or cut off, since answers must stay right however many are.
 * Only one ever misbehaves. How many random numbers it draws never depends on what the cluster does.
 */
export class Nemesis {
  counts = { kills: 0, freezes: 0, partitions: 0 };
  modes = [];
  #cluster;
  #network;
  #clientNames;
  #random;
  #killed = new Set();
  #frozen = new Set();
  #kinds = [];

  constructor(cluster, network, clientNames, random) {
    this.#cluster = cluster;
    this.#network = network;
    this.#clientNames = clientNames;
    this.#random = random;
    this.culprit = random.pick(cluster.names);
  }

  start(mode) {
    this.modes.push(mode);
    return Promise.all(this.#cluster.names.map((name) => this.#start(name)));
  }

  async changeMode(mode) {
    this.modes.push(mode);
    this.#checkAlive();
    await this.#cluster.kill(this.culprit, "SIGTERM");
    await this.#start(this.culprit);
  }

  /** Returns what it did, in words. Every three strikes hold one of each kind. */
  async strike(leader) {
    const random = this.#random;
    if (this.#kinds.length === 0) this.#kinds = random.shuffled(["kills", "freezes", "partitions"]);
    const kind = this.#kinds.pop();
    const shuffled = random.shuffled(this.#cluster.names);
    const first = random.chance(0.5) && leader ? [leader] : [];
    const size = random.pick(kind === "partitions" ? [1, 1, 2] : [1, 1, 1, 1, 2, 2, shuffled.length]);
    const victims = [...new Set([...first, ...shuffled])].slice(0, size);
    if (kind === "partitions") return this.#part(victims);

    this.#checkAlive();
    const alive = victims.filter((name) => !this.#killed.has(name));
    for (const name of alive) (kind === "kills" ? this.#killed : this.#frozen).add(name);
    this.counts[kind] += alive.length;
    await Promise.all(
      alive.map((name) => this.#cluster.kill(name, kind === "kills" ? "SIGKILL" : "SIGSTOP")),
    );
    return `${kind === "kills" ? "killed" : "froze"} ${alive.join(", ") || "nobody"}`;
  }

  async heal() {
    this.#checkAlive();
    this.#network.heal();
    for (const name of this.#frozen) await this.#cluster.kill(name, "SIGCONT");
    await Promise.all([...this.#killed].map((name) => this.#start(name)));
    this.#frozen.clear();
    this.#killed.clear();
  }

  /** Some clients go with the victims, where a stale read would be served, and some reach both sides. */
  #part(victims) {
    const random = this.#random;
    const others = random.shuffled(this.#cluster.names).filter((name) => !victims.includes(name));
    const sides = [[...victims], random.chance(0.25) ? others.slice(1) : others, []];
    for (const client of this.#clientNames) random.pick(sides).push(client);
    const how = random.pick(["reset", "silence"]);
    this.#network.part(sides[0], sides[1], how);
    this.counts.partitions += 1;
    return `parted ${sides[0].join(", ")} from ${sides[1].join(", ")} (${how})`;
  }

  #start(name) {
    const misbehaviour = name === this.culprit ? ["--misbehave", this.modes.at(-1)] : [];
    return this.#cluster.start(name, [...withRegisters, ...this.#network.optionsOf(name), ...misbehaviour]);
  }

  /** One that ended by itself would otherwise pass for one that was killed. */
  #checkAlive() {
    for (const name of this.#cluster.names) {
      const { result } = this.#cluster.process(name);
      if (result && !this.#killed.has(name)) {
        throw new Error(`${name} ended by itself:\n${result.stderr.split("\n").slice(-20).join("\n")}`);
      }
    }
  }
}
