import { defineService, type ReadonlyState, ServiceError } from "parsimony-bft";

/** Amounts are whole cents, which add up exactly. */
interface Movement {
  account: string;
  amount: number;
}

interface Transfer {
  from: string;
  to: string;
  amount: number;
}

export default defineService({
  name: "bank",

  // Commands run one at a time, in the same order on every replica.
  commands: {
    deposit({ state }, args: Movement) {
      const { account, amount } = fieldsOf(args);
      const balance = credited(state, account, amount);
      state.set(account, balance);
      return balance;
    },

    withdraw({ state }, args: Movement) {
      const { account, amount } = fieldsOf(args);
      const balance = debited(state, account, amount);
      state.set(account, balance);
      return balance;
    },

    transfer({ state }, args: Transfer) {
      const { from, to, amount } = fieldsOf(args);
      state.set(from, debited(state, from, amount));
      // A command is atomic: if this throws, the debit above is dropped too.
      state.set(to, credited(state, to, amount));
      return { from: balanceOf(state, from), to: balanceOf(state, to) };
    },
  },

  // Queries only read, and see every command that has completed.
  queries: {
    balance: ({ state }, args: { account: string }) => balanceOf(state, fieldsOf(args).account),
    total: ({ state }) => state.list<number>().reduce((sum, { value }) => sum + value, 0),
  },
});

/** Types bind no caller on the network, so a service checks what it is given, which may be nothing. */
function fieldsOf<Args>(args: Args): Args {
  return { ...args };
}

function balanceOf(state: ReadonlyState, account: string): number {
  if (typeof account !== "string" || account === "") {
    throw new ServiceError("invalid-account", { message: "An account is a string that is not empty." });
  }
  return state.get<number>(account) ?? 0;
}

function credited(state: ReadonlyState, account: string, amount: number): number {
  const balance = balanceOf(state, account) + checked(amount);
  if (!Number.isSafeInteger(balance)) {
    throw new ServiceError("overflow", { message: `${account} cannot hold that much.` });
  }
  return balance;
}

function debited(state: ReadonlyState, account: string, amount: number): number {
  const balance = balanceOf(state, account);
  if (balance < checked(amount)) {
    throw new ServiceError("insufficient-funds", {
      message: `${account} has only ${balance}.`,
      data: { balance },
    });
  }
  return balance - amount;
}

function checked(amount: number): number {
  if (Number.isSafeInteger(amount) && amount > 0) return amount;
  throw new ServiceError("invalid-amount", { message: "An amount is a whole number of cents, above 0." });
}
