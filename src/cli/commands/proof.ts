import { resolve } from "node:path";
import { Command } from "commander";
import { readJsonFile, writeJsonFile } from "../../deployment/json-files.js";
import { limits } from "../../limits.js";
import { type ConnectionOptions, clusterPathOf, withClient, withConnectionOptions } from "../connection.js";
import { Failure } from "../exit.js";
import { examples } from "../help.js";
import { hint } from "../hints.js";
import { listFacts, type OfflineOptions, readTrustedCluster, withOfflineOptions } from "../offline.js";
import { path, validName } from "../options.js";
import { note, print, printJson } from "../output.js";

export function proofCommand(): Command {
  const save = withConnectionOptions(new Command("export"), 3)
    .description("Write the proof against a replica to a new file. Exits with 1 if there is none.")
    .summary("write the proof against a replica to a file")
    .argument("<replica>", "one that `status` marks as proven", validName)
    .argument("<file>", "where to write it", path)
    .option("--json", "print what was written as JSON")
    .addHelpText("after", examples("proof export r1 proof.json"))
    .action(exportTo);
  const check = withOfflineOptions(new Command("verify"))
    .description("Check a proof offline, and print what it proves. Exits with 1 if it is not valid.")
    .summary("check a proof")
    .argument("<file>", "a proof, as `proof export` writes it", path)
    .addHelpText("after", examples("proof verify proof.json --cluster cluster.json"))
    .action(verify);
  return new Command("proof")
    .description("Export proof that a replica is faulty, and check it offline.")
    .summary("export or check proof against a replica")
    .addHelpText("after", examples("proof export r1 proof.json", "proof verify proof.json"))
    .addCommand(save)
    .addCommand(check);
}

async function exportTo(replica: string, file: string, options: ConnectionOptions): Promise<void> {
  const proofs = await withClient(options, (client) => client.proofs({ timeoutMs: options.timeout * 1000 }));
  // A name can have been proven twice, in two replicas that had it one after the other.
  const proof = proofs.toSorted((a, b) => b.view - a.view).find((one) => one.replica === replica);
  if (proof === undefined) {
    const proven = [...new Set(proofs.map((one) => one.replica))].join(", ");
    const others = proven ? `There is proof against ${proven}.` : "No replica is proven faulty.";
    throw new Failure("refused", `The cluster holds no proof against ${replica}. ${others}`);
  }
  writeJsonFile(file, proof, "public");
  if (options.json) return printJson({ replica, file });
  print(`Wrote the proof against ${replica} to ${file}.`);
  const check = hint("proof", "verify", resolve(file), "--cluster", clusterPathOf(options));
  note("Anyone who has cluster.json can check it:", `  ${check}`);
}

async function verify(file: string, options: OfflineOptions): Promise<void> {
  const { checkProof } = await import("../../membership/proof-check.js");
  // It carries no more views than cluster.json does.
  const json = readJsonFile(
    file,
    "Name a file that `proof export` wrote.",
    "public",
    limits.clusterFileBytes,
  );
  const { cluster, crypto } = await readTrustedCluster(options);
  const fault = checkProof(json, file, cluster, crypto);
  if (options.json) return printJson(fault);
  const { replica, of, view, epoch, slot, signingKey } = fault;
  const deed = of === "echo" ? `two batches for slot ${slot} of` : "two stop statements in";
  print(
    `The proof is valid: ${replica} signed ${deed} epoch ${epoch}. No correct replica does that.`,
    ...listFacts({ cluster: fault.cluster, replica, view, "signing key": signingKey }),
  );
}
