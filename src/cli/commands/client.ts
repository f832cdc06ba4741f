import { rmSync } from "node:fs";
import { resolve } from "node:path";
import { Command } from "commander";
import { writeJsonFile } from "../../deployment/json-files.js";
import { clusterFileIn, defaultDirectory } from "../../deployment/layout.js";
import { ParsimonyError } from "../../errors.js";
import type { ListedClient } from "../../services/administration/client-keys.js";
import { type ConnectionOptions, withClient, withConnectionOptions } from "../connection.js";
import { checkUsage, Failure, failureOfCall, isRefusal } from "../exit.js";
import { examples } from "../help.js";
import { hint } from "../hints.js";
import { commaSeparated, path } from "../options.js";
import { print, printJson } from "../output.js";
import { table } from "../table.js";

interface AddOptions extends ConnectionOptions {
  readonly allow: readonly string[];
  readonly out: string;
}

export function clientCommand(): Command {
  const addExample = "client add shop --allow 'kv.*,bank.balance' --out shop.key";
  const client = new Command("client")
    .description("Manage client keys, and what each may call. It takes an administrator's key.")
    .summary("manage client keys")
    .addHelpText("after", examples(addExample, "client list"));

  withConnectionOptions(client.command("add"))
    .description("Make a key, write it to a new file, and register it with the cluster.")
    .summary("make and register a key")
    .argument("<name>", "what services see as ctx.client")
    .requiredOption(
      "--allow <methods>",
      "what it may call: SERVICE.METHOD, SERVICE.* or *, with commas between; never administration",
      commaSeparated(String),
    )
    .requiredOption("--out <file>", "the key's file, which must not exist", path)
    .option("--json", "print the new client as JSON")
    .addHelpText("after", examples(addExample))
    .action(add);

  withConnectionOptions(client.command("revoke"))
    .description("Revoke a key for good. Its name is never reused.")
    .summary("revoke a key")
    .argument("<name>")
    .option("--json", "print the result as JSON")
    .addHelpText("after", examples("client revoke shop"))
    .action(revoke);

  withConnectionOptions(client.command("list"))
    .description("List the clients, revoked ones included.")
    .summary("list the clients")
    .option("--json", "print a JSON array")
    .addHelpText("after", examples("client list"))
    .action(list);

  return client;
}

async function add(name: string, options: AddOptions): Promise<void> {
  const { createClientKey, publicKeysOf } = await import("../../deployment/credentials.js");
  const { checkNewClient } = await import("../../services/administration/client-keys.js");
  const key = await createClientKey(name);
  const newClient = checkUsage(() => checkNewClient({ name, allow: options.allow, ...publicKeysOf(key) }));
  const file = resolve(options.out);

  await withClient(options, async (client) => {
    // First, so that no crash or timeout can leave a registered key that nobody holds.
    writeJsonFile(file, key, "secret");
    try {
      await client.call("parsimony.addClient", newClient);
    } catch (error) {
      if (isRefusal(error)) rmSync(file, { force: true });
      if (isRefusal(error) || !(error instanceof ParsimonyError)) throw error;
      throw new Failure("noAnswer", failureOfCall(error).message, [
        `The cluster may still register the key, so ${file} was kept. To see whether it has ${name}:`,
        `  ${hint("client", "list", ...connectionArguments(options))}`,
      ]);
    }
  });

  if (options.json)
    return printJson({ name, allow: newClient.allow, signingKey: newClient.signingKey, file });
  const cluster = resolve(options.cluster ?? clusterFileIn(options.dir ?? defaultDirectory()));
  print(
    `Added client ${name}, which may call ${newClient.allow.join(", ")}. Its secret key is in ${file}.`,
    "It needs that file and cluster.json, and nothing else:",
    `  ${hint("status", "--cluster", cluster, "--key", file)}`,
  );
}

function connectionArguments({ dir = defaultDirectory(), cluster, key }: ConnectionOptions): string[] {
  const paths = { "--dir": cluster && key ? undefined : dir, "--cluster": cluster, "--key": key };
  return Object.entries(paths).flatMap(([option, file]) => (file ? [option, resolve(file)] : []));
}

async function revoke(name: string, options: ConnectionOptions): Promise<void> {
  await withClient(options, (client) => client.call("parsimony.revokeClient", { name }));
  if (options.json) printJson({ name, revoked: true });
  else print(`Revoked client ${name}.`);
}

async function list(options: ConnectionOptions): Promise<void> {
  const clients: ListedClient[] = [];
  await withClient(options, async (client) => {
    for (let more = true; more; ) {
      const page = await client.call<ListedClient[]>("parsimony.listClients", {
        after: clients.at(-1)?.name,
      });
      clients.push(...page);
      more = page.length > 0;
    }
  });
  if (options.json) return printJson(clients);
  const rows = clients.map(({ name, revoked, administrator, allow }) => [
    name,
    revoked ? "revoked" : "active",
    administrator ? "everything (administrator)" : allow.join(","),
  ]);
  for (const line of table([["CLIENT", "STATE", "MAY CALL"], ...rows])) print(line);
}
