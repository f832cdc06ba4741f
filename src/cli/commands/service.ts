import { Command } from "commander";
import type { ReplicaStatus } from "../../client/status.js";
import { withChangeOptions } from "../administration/options.js";
import { show } from "../administration/outcome.js";
import { type ConnectionOptions, withConnectionOptions } from "../connection.js";
import { examples } from "../help.js";
import { validName, wholeNumber } from "../options.js";
import { table } from "../table.js";

export function serviceCommand(): Command {
  const service = new Command("service")
    .description("See and switch the versions of services. It takes an administrator's key.")
    .summary("upgrade a service")
    .addHelpText("after", examples("service list", "service activate bank 2"));

  withChangeOptions(service.command("activate"))
    .description("Migrate a service's state and switch to a version that all but t replicas have loaded.")
    .summary("switch to a newer version")
    .argument("<name>", "the service", validName)
    .argument("<version>", "the version to switch to", wholeNumber(1, Number.MAX_SAFE_INTEGER))
    .addHelpText("after", examples("service activate bank 2"))
    .action(async (name: string, version: number, options: ConnectionOptions) => {
      const { run } = await import("../administration/perform.js");
      await run({ method: "activateService", args: { name, version } }, options);
    });

  withConnectionOptions(service.command("list"))
    .description("List the services: the active version of each, and which replicas have loaded which.")
    .summary("list the services")
    .option("--json", "print a JSON array")
    .addHelpText("after", examples("service list"))
    .action(list);

  return service;
}

async function list(options: ConnectionOptions): Promise<void> {
  const { asAdministrator } = await import("../administration/administrator.js");
  const [overview, { replicas }] = await asAdministrator(options, async (administrator) => {
    return [await administrator.overview(), await administrator.status()] as const;
  });
  const services = overview.services.map((service) => ({ ...service, loaded: loadedOn(replicas, service) }));
  const rows = services.flatMap(({ name, version: active, activating, loaded }) =>
    loaded.map(({ version, replicas }) => [
      name,
      String(version),
      version === active
        ? "active"
        : version === activating
          ? "migrating"
          : version < active
            ? "retired"
            : "loaded",
      replicas.join(",") || "-",
    ]),
  );
  const failures = services.flatMap(({ name, failure }) =>
    failure === undefined ? [] : ["", `The last migration of ${name} failed: ${failure}`],
  );
  const lines = [...table([["SERVICE", "VERSION", "STATE", "LOADED ON"], ...rows]), ...failures];
  show({ json: services, lines }, options);
}

function loadedOn(
  replicas: readonly ReplicaStatus[],
  service: { readonly name: string; readonly version: number },
): { version: number; replicas: string[] }[] {
  const versionsOn = ({ services, versions }: ReplicaStatus): readonly number[] =>
    (services?.includes(service.name) && versions?.[service.name]) || [];
  return [...new Set([service.version, ...replicas.flatMap(versionsOn)])]
    .sort((a, b) => a - b)
    .map((version) => ({
      version,
      replicas: replicas.filter((replica) => versionsOn(replica).includes(version)).map(({ name }) => name),
    }));
}
