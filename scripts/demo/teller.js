const accounts = ["alice", "bob", "carol", "dave"];
const deposit = 1_000_000;
const transfersInFlight = 16;

/** Makes transfers, and keeps books of its own, against which it checks every answer of the bank. */
export class Teller {
  books = new Map();
  transfers = 0;
  #client;
  #options;

  constructor(client, signal) {
    this.#client = client;
    this.#options = { signal };
  }

  async openAccounts() {
    for (const account of accounts) {
      await this.#call("deposit", { account, amount: deposit });
      this.books.set(account, deposit);
    }
    return { accounts, deposit };
  }

  /** Makes transfers for as long as the action takes, and lets those in flight complete. */
  async during(action) {
    const before = this.transfers;
    const startedAt = performance.now();
    let answeredAt = startedAt;
    let longestGapMs = 0;
    let stopping = false;
    const keepTransferring = async () => {
      do {
        await this.#transfer();
        longestGapMs = Math.max(longestGapMs, performance.now() - answeredAt);
        answeredAt = performance.now();
      } while (!stopping);
    };
    const [result] = await Promise.all([
      action().finally(() => (stopping = true)),
      ...Array.from({ length: transfersInFlight }, keepTransferring),
    ]);
    const seconds = (performance.now() - startedAt) / 1000;
    return { result, transfers: this.transfers - before, seconds, longestGapMs };
  }

  /** What the bank says of each account and of their total, beside what it should say. */
  async audit() {
    const rows = [];
    for (const [account, ours] of this.books) {
      rows.push({ account, ours, theirs: await this.#call("balance", { account }) });
    }
    return [
      ...rows,
      { account: "total", ours: accounts.length * deposit, theirs: await this.#call("total") },
    ];
  }

  /** One client's commands run in the order issued, so the right answer is known beforehand. */
  async #transfer() {
    const from = pick(accounts.filter((account) => this.books.get(account) >= 100));
    const to = pick(accounts.filter((account) => account !== from));
    const amount = 1 + Math.floor(Math.random() * 100);
    const expected = { from: this.books.get(from) - amount, to: this.books.get(to) + amount };
    this.books.set(from, expected.from).set(to, expected.to);
    const answer = await this.#call("transfer", { from, to, amount });
    if (answer?.from !== expected.from || answer.to !== expected.to) {
      throw new Error(`A transfer gave ${JSON.stringify(answer)}, and not ${JSON.stringify(expected)}.`);
    }
    this.transfers += 1;
  }

  #call(method, args) {
    return this.#client.call(`bank.${method}`, args, this.#options);
  }
}

function pick(options) {
  return options[Math.floor(Math.random() * options.length)];
}
