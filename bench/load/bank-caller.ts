import { connect } from "../../dist/index.js";
import type { Caller } from "./closed-loop.ts";
import { forEachKey, randomKey } from "./keys.ts";

/** Transfers between random accounts, which hold so much that none is refused. */
export async function bankCaller(directory: string, key: object): Promise<Caller> {
  const client = await connect({ dir: directory, key });
  await forEachKey((account) => client.call("bank.deposit", { account, amount: 1_000_000 }));
  return () => client.call("bank.transfer", { from: randomKey(), to: randomKey(), amount: 1 });
}
