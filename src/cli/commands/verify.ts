import { Command } from "commander";
import type { VerifiedCall } from "../../calls/receipt-check.js";
import { stringifyValue } from "../../codec/json.js";
import { readJsonFile } from "../../deployment/json-files.js";
import { limits } from "../../limits.js";
import { examples } from "../help.js";
import { listFacts, type OfflineOptions, readTrustedCluster, withOfflineOptions } from "../offline.js";
import { path } from "../options.js";
import { print, printJson } from "../output.js";
import { plainOrQuoted } from "../printable.js";

export function verifyCommand(): Command {
  return withOfflineOptions(new Command("verify"))
    .description("Check a receipt offline, and print what it proves. Exits with 1 if it is not valid.")
    .summary("check a receipt")
    .argument("<file>", "a receipt, as `call --receipt` writes it", path)
    .addHelpText("after", examples("verify orders.json --cluster cluster.json", "verify orders.json --json"))
    .action(verify);
}

async function verify(file: string, options: OfflineOptions): Promise<void> {
  const { checkReceipt } = await import("../../calls/receipt-check.js");
  const advice = "Name a file that `call --receipt` wrote.";
  const receipt = readJsonFile(file, advice, "public", limits.receiptFileBytes);
  const { cluster, crypto } = await readTrustedCluster(options);
  const proven = checkReceipt(receipt, file, cluster, crypto);
  if (options.json) printJson(proven);
  else print("The receipt is valid.", ...describe(proven));
}

function describe(call: VerifiedCall): string[] {
  const shown = (value: unknown): string => (value === undefined ? "none" : stringifyValue(value));
  const facts = {
    cluster: call.cluster,
    position: call.position,
    time: new Date(call.now).toJSON() ?? call.now,
    client: call.client,
    method: call.method,
    ...(call.idempotencyKey === undefined ? {} : { "idempotency key": plainOrQuoted(call.idempotencyKey) }),
    arguments: shown(call.args),
    result: shown(call.result),
  };
  return listFacts(facts);
}
