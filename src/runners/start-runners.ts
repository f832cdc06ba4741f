/** Runs users' services in child processes, where a handler cannot hurt the replica. */
import type { LoadedService, Runners } from "../execution/service-runner.js";
import { limits } from "../limits.js";
import type { CallLimits } from "./exchange.js";
import { Keeper } from "./keeper.js";
import { ProcessRunner, type Provider } from "./process-runner.js";
import type { Logger } from "./program-log.js";
import { type Program, programsFor } from "./programs.js";
import { ServiceTable } from "./service-table.js";

export interface StartedRunners extends Runners {
  /** Ends every process. A run that is under way reports nothing more. */
  close(): Promise<void>;
}

/** No call runs, so this has only to be enough to load. */
const describingMemoryMiB = 4096;

/** Rejects with one line that names the file, if one cannot be loaded. */
export async function startRunners(files: readonly string[], options: CallLimits): Promise<StartedRunners> {
  const { callSeconds, callMemoryMiB, logger } = options;
  const { providers, services } = await load(programsFor(files, callMemoryMiB), logger);
  const ordered = new ProcessRunner(providers, options);
  const reads = new ProcessRunner(
    providers.map((provider) => ({ ...provider, keeper: new Keeper(provider.keeper.program, logger) })),
    { ...options, callSeconds: Math.min(callSeconds, limits.fastReadSeconds) },
  );
  const close = async (): Promise<void> => void (await Promise.all([ordered.close(), reads.close()]));
  return { services, ordered, reads, close };
}

/** What the files hold. Rejects as `startRunners` does. */
export async function describeServices(files: readonly string[]): Promise<readonly LoadedService[]> {
  const ignore = (): void => {};
  const { providers, services } = await load(programsFor(files, describingMemoryMiB), {
    info: ignore,
    warn: ignore,
    error: ignore,
  });
  await Promise.all(providers.map(({ keeper }) => keeper.close()));
  return services;
}

async function load(
  programs: readonly Program[],
  logger: Logger,
): Promise<{ providers: Provider[]; services: readonly LoadedService[] }> {
  const keepers = programs.map((program) => new Keeper(program, logger));
  try {
    const providers = await Promise.all(
      keepers.map(async (keeper) => ({ keeper, services: await keeper.load() })),
    );
    const entries = providers.flatMap(({ services }) => services.map((description) => ({ description })));
    return { providers, services: new ServiceTable(entries).services };
  } catch (error) {
    await Promise.all(keepers.map((keeper) => keeper.close()));
    throw error;
  }
}
