// @ts-check
import { connect, ParsimonyError } from "parsimony-bft";

// The cluster in the folder that is given, or else in $PARSIMONY_DIR, or else in ./.parsimony.
const client = await connect({ dir: process.argv[2] });

// In TypeScript: client.service<typeof bank>("bank").
/** @type {import("parsimony-bft").ServiceClient<typeof import("./bank.js").default>} */
const bank = client.service("bank");

try {
  console.log("Alice deposits 100, and has", await bank.deposit({ account: "alice", amount: 100 }));

  // Calls may be concurrent. Each takes effect once, however often the client has to resend it.
  await Promise.all(Array.from({ length: 10 }, () => bank.transfer({ from: "alice", to: "bob", amount: 3 })));
  console.log("After ten transfers of 3, Bob has", await bank.balance({ account: "bob" }));

  try {
    await bank.withdraw({ account: "bob", amount: 1_000_000 });
  } catch (error) {
    if (!(error instanceof ParsimonyError) || error.code !== "SERVICE_ERROR") throw error;
    console.log("Bob cannot withdraw a million:", error.reason, error.data);
  }

  console.log("The bank holds", await bank.total());
} finally {
  await client.close();
}
