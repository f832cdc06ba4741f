import { Command } from "commander";
import type { VerifiedCall } from "../../calls/receipt-check.js";
import { stringifyValue } from "../../codec/json.js";
import { readJsonFile } from "../../deployment/json-files.js";
import { clusterFileIn, defaultDirectory } from "../../deployment/layout.js";
import { limits } from "../../limits.js";
import { examples } from "../help.js";
import { directoryOption, path } from "../options.js";
import { print, printJson } from "../output.js";
import { plainOrQuoted } from "../printable.js";

interface VerifyOptions {
  readonly dir?: string;
  readonly cluster?: string;
  readonly json?: boolean;
}

export function verifyCommand(): Command {
  return new Command("verify")
    .description("Check a receipt offline, and print what it proves. Exits with 1 if it is not valid.")
    .summary("check a receipt")
    .argument("<file>", "a receipt, as `call --receipt` writes it", path)
    .option("--cluster <file>", "the founding cluster.json, in place of the folder's", path)
    .addOption(directoryOption())
    .option("--json", "print what it proves as JSON")
    .addHelpText("after", examples("verify orders.json --cluster cluster.json", "verify orders.json --json"))
    .action(verify);
}

async function verify(file: string, options: VerifyOptions): Promise<void> {
  const { checkReceipt } = await import("../../calls/receipt-check.js");
  const { portableCrypto } = await import("../../crypto/portable.js");
  const { checkClusterFile } = await import("../../membership/cluster-file.js");
  const advice = "Name a file that `call --receipt` wrote.";
  const receipt = readJsonFile(file, advice, "public", limits.receiptFileBytes);
  const clusterFile = options.cluster ?? clusterFileIn(options.dir ?? defaultDirectory());
  const clusterAdvice = "Name the cluster's cluster.json with --cluster.";
  const cluster = readJsonFile(clusterFile, clusterAdvice, "public", limits.clusterFileBytes);

  const founding = checkClusterFile(cluster, clusterFile, portableCrypto);
  const proven = checkReceipt(receipt, file, founding, portableCrypto);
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
  const width = Math.max(...Object.keys(facts).map(({ length }) => length));
  return Object.entries(facts).map(([name, fact]) => `  ${name.padEnd(width)}  ${fact}`);
}
