/** The steps of the tour. Each prints what it has observed, and throws if that is not what was promised. */
import { setTimeout as sleep } from "node:timers/promises";
import { table } from "../../dist/cli/table.js";
import { Teller } from "./teller.js";

const patienceMs = 60_000;
const readingSeconds = 4;
const transferSeconds = 8;

const count = (number) => Math.round(number).toLocaleString("en");
const say = (...lines) => console.log(lines.map((line) => `   ${line}`).join("\n"));

export class Tour {
  #cluster;
  #pace;
  #teller;
  #steps = 0;

  /** `pace` scales the time that it spends on purpose. */
  constructor(cluster, pace) {
    this.#cluster = cluster;
    this.#pace = pace;
  }

  async run() {
    try {
      await this.#step("Start a bank on four replicas", () => this.#start());
      await this.#step("Run transfers", () => this.#transfer());
      const killed = await this.#step("Kill the leader", () => this.#killLeader());
      await this.#step("Bring it back", () => this.#bringBack(killed));
      const liar = await this.#step("Make a replica lie", () => this.#lie());
      await this.#step("Check the books", () => this.#checkBooks(liar));
    } catch (error) {
      // A call that was cancelled does not say why.
      this.#cluster.signal.throwIfAborted();
      throw error;
    }
    console.log("\nThat was the tour. For a cluster of your own, run: npm start");
  }

  async #step(title, action) {
    if (this.#steps > 0) await this.#spend(readingSeconds);
    console.log(`\n${++this.#steps}. ${title}`);
    return action();
  }

  async #start() {
    const cluster = this.#cluster;
    const members = await cluster.create();
    const pids = await Promise.all(cluster.names.map((name) => cluster.start(name)));
    say(...table(members.map(({ name, address }, index) => [name, address, `pid ${pids[index]}`])));
    this.#teller = new Teller(cluster.client, cluster.signal);
    const { accounts, deposit } = await this.#teller.openAccounts();
    const { tolerates, leader, committee } = await this.#inStep(cluster.names);
    say(
      `The cluster tolerates ${tolerates} faulty replica. ${leader} leads, and ${committee.join(" and ")} execute the calls.`,
      `Deposited ${count(deposit)} for each of ${accounts.join(", ")}.`,
    );
  }

  async #transfer() {
    say("The client keeps books of its own, and checks every answer against them.");
    this.#tell(await this.#teller.during(() => this.#spend(transferSeconds)));
  }

  async #killLeader() {
    const work = await this.#teller.during(async () => {
      const { leader } = await this.#statusWhen("a leader", ({ leader }) => leader !== null);
      say(`Killed ${leader} (pid ${await this.#cluster.stop(leader, "SIGKILL")}), with transfers in flight.`);
      const after = await this.#statusWhen("a new leader", (now) => ![null, leader].includes(now.leader));
      say(`${after.leader} leads now, in epoch ${after.epoch}.`);
      await this.#spend(transferSeconds);
      return leader;
    });
    this.#tell(work);
    say(`The longest wait between two answers was ${count(work.longestGapMs)} ms.`);
    return work.result;
  }

  async #bringBack(name) {
    say(`Started ${name} from its disk (pid ${await this.#cluster.start(name)}).`);
    const { replicas } = await this.#inStep(this.#cluster.names);
    say(
      `It has caught up: all ${replicas.length} have the same digest at position ${count(replicas[0].applied)}.`,
    );
  }

  async #lie() {
    const cluster = this.#cluster;
    const before = await this.#inStep(cluster.names);
    const liar = before.committee.find((name) => name !== before.leader);
    say(`${before.committee.join(" and ")} execute the calls.`);
    await cluster.stop(liar);
    const pid = await cluster.start(liar, "--misbehave", "wrong-result");
    say(`Restarted ${liar} with --misbehave wrong-result (pid ${pid}).`);
    await this.#inStep(cluster.names);

    const isLie = ({ replica, kind }) => replica === liar && kind === "wrong-result";
    const work = await this.#teller.during(async () => {
      const { faults, committee } = await this.#statusWhen(
        `${liar} to be caught`,
        ({ faults, committee }) => faults.some(isLie) && committee.length > 0 && !committee.includes(liar),
      );
      const { replica, kind, proven } = faults.find(isLie);
      say(
        `Caught: status names ${replica} for ${kind}, as ${proven ? "proven" : "reported by its peers"}.`,
        `It has lost its seat: ${committee.join(" and ")} execute the calls now.`,
      );
      await this.#spend(transferSeconds);
    });
    this.#tell(work);
    return liar;
  }

  async #checkBooks(liar) {
    const rows = await this.#teller.audit();
    say(
      ...table([
        ["ACCOUNT", "THE BANK SAYS", "THE CLIENT'S BOOKS SAY"],
        ...rows.map(({ account, theirs, ours }) => [account, count(theirs), count(ours)]),
      ]),
    );
    if (rows.some(({ theirs, ours }) => theirs !== ours)) throw new Error("The books do not balance.");
    const correct = this.#cluster.names.filter((name) => name !== liar);
    const { replicas } = await this.#inStep(correct);
    const { digest, applied } = replicas.find(({ name }) => name === correct[0]);
    say(
      `${correct.join(", ")} have the same digest at position ${count(applied)}: ${digest.slice(0, 12)}.`,
      `The books balance after ${count(this.#teller.transfers)} transfers: none was lost, and none ran twice.`,
    );
  }

  #tell({ transfers, seconds }) {
    say(`${count(transfers)} transfers in ${seconds.toFixed(1)} s, and every answer was right.`);
  }

  #inStep(names) {
    return this.#statusWhen(`${names.join(", ")} to agree`, ({ replicas, leader, committee }) => {
      const named = replicas.filter(({ name }) => names.includes(name));
      const states = new Set(named.map(({ applied, digest }) => `${applied} ${digest}`));
      return (
        leader && committee.length > 0 && named.every(({ role }) => role === "voter") && states.size === 1
      );
    });
  }

  async #statusWhen(what, condition) {
    const { client, signal } = this.#cluster;
    for (const deadline = performance.now() + patienceMs; performance.now() < deadline; ) {
      const status = await client.status();
      if (condition(status)) return status;
      await sleep(50, undefined, { signal });
    }
    throw new Error(`Gave up waiting for ${what}.`);
  }

  #spend(seconds) {
    return sleep(seconds * 1000 * this.#pace, undefined, { signal: this.#cluster.signal });
  }
}
