import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { takeOverJavaLoad } from "../load/java-load.ts";
import { keyBytes } from "../load/keys.ts";
import { versionOf } from "../machine/description.ts";
import { freePort, loopback } from "../machine/ports.ts";
import type { Program } from "../machine/program.ts";
import type { Sandbox } from "../machine/sandbox.ts";
import { callsInFlight, type Workload } from "../workloads.ts";
import { type Settings, settingsFor, withSettings } from "./bft-smart-settings.ts";
import { type Deployment, durableName, type System, shippedName } from "./system.ts";

const replicaIds = [0, 1, 2, 3];
const firstClientId = 1001;
/** The client keeps the times of the second half of its calls in memory, so it must never get there. */
const endlessCalls = 2_000_000_000;
/** The server allocates room for this many samples, which would count as its memory. */
const callsPerServerReport = 10_000;
/** Otherwise a killed JVM leaves a file in the system's temporary folder. */
const noStatisticsFile = "-XX:-UsePerfData";

export function bftSmart(variant: "shipped" | "durable"): System {
  const home = process.env.BFT_SMART_HOME ? resolve(process.env.BFT_SMART_HOME) : "";
  const java = versionOf("java", [noStatisticsFile, "-version"]);
  const common = {
    skipped: absenceOf(home) ?? (java ? undefined : "there is no `java` on the PATH"),
    runsOnJava: true,
    start: (sandbox: Sandbox, workload: Workload) => start(sandbox, workload, home, variant === "durable"),
  };
  if (variant === "durable") {
    return {
      ...common,
      name: durableName,
      title: "BFT-SMaRt, durable and signed",
      method:
        "BFT-SMaRt with `log_to_disk`, `sync_log`, `sync_ckp` and `useSignatures = 1`. It syncs each decided " +
        "batch before it replies, and does not store its votes. Clients sign with ECDSA, all with one key.",
      defaultWorkloads: ["puts-1", "clients-64", "puts-256", "puts-4k"],
    };
  }
  return {
    ...common,
    name: shippedName,
    title: "BFT-SMaRt as shipped",
    method:
      `Four replicas of its own \`ThroughputLatencyServer\`, and its \`ThroughputLatencyClient\`, on Java ${java} ` +
      "with the default heap, which grows with the machine's memory. It uses TLS, keeps its log in memory " +
      "and takes unsigned requests. The server orders and answers, but stores no values.",
    defaultWorkloads: ["puts-1", "clients-64", "puts-256", "puts-4k", "mixed", "outage"],
  };
}

function absenceOf(home: string): string | undefined {
  if (!home) return "BFT_SMART_HOME is not set";
  const missing = ["lib", "config/system.config"].find((path) => !existsSync(join(home, path)));
  return missing && `BFT_SMART_HOME has no ${missing}`;
}

async function start(
  sandbox: Sandbox,
  workload: Workload,
  home: string,
  isDurable: boolean,
): Promise<Deployment> {
  await configure(sandbox.folder, home, settingsFor(workload, isDurable, loopback));
  const java = (name: string, className: string, args: readonly (string | number | boolean)[]): Program =>
    sandbox.start({
      name,
      command: "java",
      args: [
        noStatisticsFile,
        "-Djava.security.properties=config/java.security",
        "-Dlogback.configurationFile=config/logback.xml",
        "-cp",
        join(home, "lib", "*"),
        `bftsmart.demo.microbenchmarks.${className}`,
        ...args.map(String),
      ],
    });
  const reads = workload.readShare > 0;
  const requestBytes = keyBytes + (reads ? 0 : workload.valueBytes);
  const replyBytes = reads ? workload.valueBytes : 0;

  // "nosig" is about a second signature inside the payload, on top of the library's own.
  const servers = replicaIds.map((id) =>
    java(`replica${id}`, "ThroughputLatencyServer", [
      id,
      callsPerServerReport,
      replyBytes,
      0,
      false,
      "nosig",
    ]),
  );
  await Promise.all(servers.map((server) => server.printed("Ready to process operations")));
  const clients = callsInFlight(workload);
  const clientArguments = [firstClientId, clients, endlessCalls, requestBytes, 0, reads, false, "nosig"];
  const client = java("client", "ThroughputLatencyClient", clientArguments);
  const latencies = join(sandbox.folder, `latencies_${firstClientId}.txt`);
  const hasChangedLeader = () => servers.some((server) => server.output().includes("Sending STOPDATA"));

  return {
    servers,
    load: await takeOverJavaLoad(client, latencies, clients),
    async leader() {
      if (!servers[0] || hasChangedLeader()) throw new Error("BFT-SMaRt left its first leader by itself.");
      return servers[0];
    },
    async notes() {
      const isDisturbed = workload.kind !== "outage" && hasChangedLeader();
      return [...substitutesFor(workload), ...(isDisturbed ? ["The leader changed during the run."] : [])];
    },
  };
}

async function configure(folder: string, home: string, settings: Settings): Promise<void> {
  const config = join(folder, "config");
  cpSync(join(home, "config"), config, { recursive: true, dereference: true });
  // The addresses that an earlier run left there would override hosts.config.
  rmSync(join(config, "currentView"), { force: true });
  const hosts = await Promise.all(
    replicaIds.map(async (id) => `${id} ${loopback} ${await freePort()} ${await freePort()}\n`),
  );
  writeFileSync(join(config, "hosts.config"), hosts.join(""));
  const file = join(config, "system.config");
  writeFileSync(file, withSettings(readFileSync(file, "utf8"), settings));
}

function substitutesFor(workload: Workload): string[] {
  const { inFlightPerClient, readShare, kind } = workload;
  return [
    inFlightPerClient > 1 &&
      `Run as ${callsInFlight(workload)} clients with one call each: its asynchronous client neither limits ` +
        "the calls in flight nor times their replies.",
    readShare > 0 && "With `readonly_requests`, which is off as shipped. The reply is a constant.",
    readShare > 0 && readShare < 1 && "Reads alone, since its client cannot mix them with writes.",
    kind === "outage" && "After the short warm-up only: the outage is set by its request timeout of 2 s.",
  ].filter((note) => typeof note === "string");
}
