/** The options that describe a new cluster, which `init`, `dev` and `restore` share. */

import { type Command, Option } from "commander";
import type { ClusterPlan, LocalPlan } from "../deployment/create-cluster.js";
import { limits } from "../limits.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import type { SettingsPlan } from "../membership/settings.js";
import {
  defaultSettings,
  executionModes,
  laneNames,
  removalPolicies,
  settingNames,
} from "../membership/settings.js";
import { formatAddress, parseAddress } from "../transport/address.js";
import { checkUsage, Failure } from "./exit.js";
import { commaSeparated, directoryOption, path, positiveNumber, validName, wholeNumber } from "./options.js";

export interface PlanOptions extends Omit<SettingsPlan, "callMemoryMiB"> {
  readonly dir?: string;
  readonly replicas?: number;
  readonly basePort?: number;
  readonly addresses?: readonly string[];
  readonly domains?: readonly string[];
  readonly members?: readonly string[];
  readonly callMemoryMib?: number;
}

const defaultReplicas = 4;
const defaultBasePort = 7100;
const highestPort = 65_535;

export function withPlanOptions(command: Command): Command {
  return command
    .addOption(directoryOption())
    .option(
      "--replicas <count>",
      `3t+1 replicas tolerate t faulty ones (default: ${defaultReplicas})`,
      wholeNumber(1, limits.replicas),
    )
    .option(
      "--base-port <port>",
      `replica ri listens on 127.0.0.1, on this port plus i (default: ${defaultBasePort})`,
      wholeNumber(1, highestPort),
    )
    .addOption(
      new Option("--addresses <host:port,...>", "the address of each replica")
        .argParser(commaSeparated(checkAddress))
        .conflicts("basePort"),
    )
    .option("--domains <name,...>", "the security domain of each replica", commaSeparated(validName))
    .addOption(
      new Option(
        "--ordering <lane>",
        `how calls are ordered while nothing is wrong (default: ${defaultSettings.ordering})`,
      ).choices(laneNames),
    )
    .addOption(
      new Option(
        "--execution <mode>",
        `who executes users' services: t+1 replicas, or all (default: ${defaultSettings.execution})`,
      ).choices(executionModes),
    )
    .option(
      "--call-seconds <seconds>",
      `how long one call of a service may run (default: ${defaultSettings.callSeconds})`,
      positiveNumber,
    )
    .option(
      "--call-memory-mib <size>",
      `how much memory the process of the services may take (default: ${defaultSettings.callMemoryMiB})`,
      wholeNumber(limits.leastCallMemoryMiB, 1_000_000),
    )
    .option(
      "--idempotency-hours <hours>",
      `how long the outcome under an idempotency key is kept (default: ${defaultSettings.idempotencyHours})`,
      positiveNumber,
    )
    .addOption(
      new Option(
        "--remove-proven <policy>",
        `when a member that is proven faulty is removed (default: ${defaultSettings.removeProven})`,
      ).choices(removalPolicies),
    )
    .option(
      "--readmission-seconds <seconds>",
      `the least wait of a member removed as unresponsive (default: ${defaultSettings.readmissionSeconds})`,
      positiveNumber,
    );
}

/** For a cluster of several parties, which `dev` cannot run: it has none of their keys. */
export function withMemberOptions(command: Command): Command {
  return command
    .addOption(
      new Option("--members <file,...>", "each founder's member.json; only cluster.json is written")
        .argParser(commaSeparated(path))
        .conflicts(["replicas", "basePort", "addresses", "domains"]),
    )
    .option(
      "--approvals <count>",
      `how many of the members' operators must approve a change (default: ${defaultSettings.approvals})`,
      wholeNumber(1, limits.replicas),
    );
}

export function checkAddress(text: string): string {
  return checkUsage(() => formatAddress(parseAddress(text)));
}

export function planOf(options: PlanOptions): ClusterPlan {
  const { members, approvals = 1 } = options;
  const administrators = members?.length ?? 1;
  if (approvals > administrators) {
    const problem = `--approvals ${approvals} needs as many administrators, and there would be ${administrators}`;
    throw new Failure("usage", `${problem}. Each of the files given with --members brings one.`);
  }
  return members ? { memberFiles: members, settings: settingsIn(options) } : localPlanOf(options);
}

export function localPlanOf(options: PlanOptions): LocalPlan {
  const { replicas, domains, basePort = defaultBasePort } = options;
  const addresses = options.addresses ?? loopbackAddresses(basePort, replicas ?? defaultReplicas);
  if (replicas !== undefined && replicas !== addresses.length) {
    throw new Failure("usage", `--replicas is ${replicas}, but --addresses lists ${addresses.length}.`);
  }
  const repeated = addresses.find((address, index) => addresses.indexOf(address) !== index);
  if (repeated) throw new Failure("usage", `Two replicas cannot share the address ${repeated}.`);
  if (domains !== undefined && domains.length !== addresses.length)
    throw new Failure("usage", `--domains lists ${domains.length}, for ${addresses.length} replicas.`);
  return { addresses, domains, settings: settingsIn(options) };
}

export function settingsIn(options: PlanOptions): SettingsPlan {
  return { ...options, callMemoryMiB: options.callMemoryMib };
}

function loopbackAddresses(basePort: number, count: number): string[] {
  if (basePort + count - 1 > highestPort) {
    throw new Failure("usage", `--base-port ${basePort} leaves no room for ${count} replicas. Lower it.`);
  }
  return Array.from({ length: count }, (_, index) => `127.0.0.1:${basePort + index}`);
}

/** How the cluster differs from the options that were given, if it does. */
export function contradiction(options: PlanOptions, { members, settings }: ClusterFile): string | undefined {
  const { replicas, basePort } = options;
  if (replicas !== undefined && replicas !== members.length) {
    return `has ${members.length} replicas, but --replicas is ${replicas}`;
  }
  const actual = members.map(({ address }) => checkAddress(address)).join(",");
  const wanted = basePort === undefined ? options.addresses : loopbackAddresses(basePort, members.length);
  if (wanted !== undefined && wanted.join(",") !== actual) {
    return `listens on ${actual}, but ${basePort === undefined ? "--addresses differs" : `--base-port is ${basePort}`}`;
  }
  if (options.domains?.some((domain, index) => domain !== members[index]?.domain))
    return "has other security domains than --domains lists";
  const given = settingsIn(options);
  const name = settingNames.find((name) => given[name] !== undefined && given[name] !== settings[name]);
  const flag = name?.replace("MiB", "Mib").replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  return name && `has the setting ${name} at ${settings[name]}, but --${flag} is ${given[name]}`;
}
