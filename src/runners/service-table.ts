import type { LoadedService } from "../execution/service-runner.js";
import { limits } from "../limits.js";
import { invalid } from "../services/arguments.js";
import type { CheckedService, Method } from "../services/check-service.js";

export interface Description extends LoadedService {
  /** Whether it has a `migrate` step. */
  readonly migrates: boolean;
}

export function describe({ name, version, methods, migrate }: CheckedService): Description {
  const namesOf = (kind: Method["kind"]): string[] =>
    [...methods].filter(([, method]) => method.kind === kind).map(([method]) => method);
  const migrates = migrate !== undefined;
  return { name, version, commands: namesOf("command"), queries: namesOf("query"), migrates };
}

/** Services by name and version, each with whatever runs it. */
export class ServiceTable<Entry extends { readonly description: Description }> {
  readonly services: readonly LoadedService[];
  private readonly byName = new Map<string, Map<number, Entry>>();

  constructor(entries: readonly Entry[]) {
    if (entries.length > limits.services)
      throw invalid(`A replica can load up to ${limits.services} services.`);
    for (const entry of entries) {
      const { name, version } = entry.description;
      const versions = this.byName.get(name) ?? new Map<number, Entry>();
      if (versions.has(version)) {
        throw invalid(
          `Two services are named ${name}, both with version ${version}. Rename one, or give it another version.`,
        );
      }
      this.byName.set(name, versions.set(version, entry));
    }
    this.services = entries.map(({ description: { migrates: _, ...service } }) => service);
  }

  get({ service, version }: { readonly service: string; readonly version: number }): Entry {
    const entry = this.byName.get(service)?.get(version);
    if (entry === undefined) throw new Error(`Version ${version} of the service ${service} is not loaded.`);
    return entry;
  }
}
