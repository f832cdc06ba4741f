import { resolve } from "node:path";
import { Command, Option } from "commander";
import { memberFileIn, operatorKeyIn } from "../../deployment/layout.js";
import { limits } from "../../limits.js";
import { checkAddress } from "../cluster-plan.js";
import { Failure } from "../exit.js";
import { fingerprintOf } from "../fingerprint.js";
import { examples } from "../help.js";
import { path, validName } from "../options.js";
import { print, printJson } from "../output.js";

interface KeygenOptions {
  readonly name?: string;
  readonly address?: string;
  readonly domain?: string;
  readonly client?: string;
  readonly out: string;
  readonly json?: boolean;
}

const operatorSuffix = "-admin";

export function keygenCommand(): Command {
  return new Command("keygen")
    .description(
      "Make the keys of a new replica and its operator, or of a client, on the machine that will use them. " +
        "Only the public part, member.json or FILE.pub, goes to the cluster's administrators.",
    )
    .summary("make the keys of a replica or a client")
    .option("--name <name>", "the replica's name", validName)
    .option("--address <host:port>", "where peers and clients will reach the replica", checkAddress)
    .option("--domain <name>", "shared by replicas that could fail together, such as a company's", validName)
    .addOption(
      new Option("--client <name>", "make a client's key instead")
        .argParser(validName)
        .conflicts(["name", "address", "domain"]),
    )
    .requiredOption("--out <path>", "the replica's folder, or the client's key file", path)
    .option("--json", "print what was written as JSON")
    .addHelpText(
      "after",
      examples("keygen --name r4 --address 127.0.0.1:7104 --out r4", "keygen --client shop --out shop.key"),
    )
    .action((options: KeygenOptions) =>
      options.client === undefined ? makeMember(options) : makeClient(options.client, options),
    );
}

async function makeMember({ name, address, domain, out, json }: KeygenOptions): Promise<void> {
  if (name === undefined || address === undefined)
    throw new Failure("usage", "Give --name and --address for a replica's keys, or --client for a client's.");
  const longest = limits.nameBytes - operatorSuffix.length;
  if (name.length > longest)
    throw new Failure(
      "usage",
      `--name takes up to ${longest} characters: its operator is NAME${operatorSuffix}.`,
    );
  const { createMember } = await import("../../deployment/create-keys.js");
  const folder = resolve(out);
  const member = await createMember(folder, { name, address, domain }, name + operatorSuffix);
  const [file, key, fingerprint] = [memberFileIn(folder), operatorKeyIn(folder), fingerprintOf(member)];
  const operator = member.operator && {
    name: member.operator.name,
    fingerprint: fingerprintOf(member.operator),
  };
  if (json) return printJson({ name, address, domain, folder, public: file, key, fingerprint, operator });
  print(
    `Made the keys of replica ${name}, at ${address}, in ${folder}.`,
    `Fingerprints: ${fingerprint} for ${name}, and ${operator?.fingerprint} for its operator.`,
    `Only ${file} is public. Hand it over for \`member add\` or \`init --members\`.`,
  );
}

async function makeClient(name: string, { out, json }: KeygenOptions): Promise<void> {
  const { createClientKeyFiles } = await import("../../deployment/create-keys.js");
  const file = resolve(out);
  const fingerprint = fingerprintOf(await createClientKeyFiles(file, name));
  if (json) return printJson({ name, file, public: `${file}.pub`, fingerprint });
  print(
    `Made the key of client ${name} in ${file}. Its fingerprint is ${fingerprint}.`,
    `Only ${file}.pub is public. Hand it over for \`client add --public\`.`,
  );
}
