import { Failure, isRefusedAs } from "../exit.js";
import type { Administrator } from "./administrator.js";
import type { Outcome } from "./outcome.js";
import type { Request } from "./requests.js";
import { Wait } from "./wait.js";

/** Returns once the service's state has been migrated. */
export async function activate(
  administrator: Administrator,
  request: Extract<Request, { method: "activateService" }>,
): Promise<Outcome> {
  const { name, version } = request.args;
  const wait = new Wait(administrator.options.timeout, [
    "To see which version is active:",
    administrator.hint("service", "list"),
  ]);
  for (;;) {
    try {
      await administrator.submit(request);
      break;
    } catch (error) {
      // A replica that has just restarted has yet to say in the log what it has loaded.
      if (!isRefusedAs(error, "not-loaded") || !(await isLoaded(administrator, name, version))) throw error;
      await wait.pause(`the replicas to announce version ${version}`);
    }
  }
  for (;;) {
    const service = (await administrator.overview()).services.find((other) => other.name === name);
    if (service && service.version >= version)
      return { json: { name, version }, lines: [`Service ${name} is at version ${version}.`] };
    if (service?.activating !== version) {
      throw new Failure(
        "refused",
        `The migration of ${name} to version ${version} failed: ${service?.failure}`,
        [`Its state is unchanged, and version ${service?.version} goes on serving.`],
      );
    }
    await wait.pause(`the migration of ${name}`);
  }
}

async function isLoaded(administrator: Administrator, name: string, version: number): Promise<boolean> {
  const { replicas, tolerates } = await administrator.status();
  const lacking = replicas.filter(
    ({ joining, services, versions }) =>
      !joining && !(services?.includes(name) && versions?.[name]?.includes(version)),
  );
  return lacking.length <= tolerates;
}
