/** Turns what a user wrote into a table of methods, or says what is wrong with it. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { isBuiltIn } from "../calls/call.js";
import { quote } from "../errors.js";
import { limits } from "../limits.js";
import { isName, nameRule } from "../membership/names.js";
import { invalid } from "./arguments.js";

export interface Method {
  readonly kind: "command" | "query";
  readonly input: StandardSchemaV1 | undefined;
  run(ctx: object, args: unknown): unknown;
}

export interface CheckedService {
  readonly name: string;
  readonly version: number;
  readonly methods: ReadonlyMap<string, Method>;
  /** Its argument is the version that it takes over from. */
  readonly migrate: Method["run"] | undefined;
}

/** `source` names the file or argument in errors. */
export function checkService(service: unknown, source: string): CheckedService {
  if (!isObject(service))
    throw invalid(`${source} is no service: an object with a name, commands and queries.`);
  const { name, version = 1, migrate } = service;
  if (!isName(name)) throw invalid(`${source}: the service needs a name (${nameRule}).`);
  if (isBuiltIn(name))
    throw invalid(`${source}: the name ${name} belongs to a built-in service. Choose another.`);
  if (typeof version !== "number" || !Number.isSafeInteger(version) || version < 1)
    throw invalid(`${source}: the version of ${name} must be a whole number, 1 or more.`);
  if (migrate !== undefined && typeof migrate !== "function")
    throw invalid(`${source}: migrate must be a function (ctx, fromVersion).`);

  const methods = new Map<string, Method>();
  for (const [field, kind] of [
    ["commands", "command"],
    ["queries", "query"],
  ] as const) {
    const handlers = service[field] ?? {};
    if (!isObject(handlers)) throw invalid(`${source}: ${field} must be an object of handlers.`);
    for (const [method, handler] of Object.entries(handlers)) {
      if (!isName(method))
        throw invalid(`${source}: ${quote(method)} is no name for a method. Use ${nameRule}.`);
      if (methods.has(method)) throw invalid(`${source}: ${name}.${method} is both a command and a query.`);
      methods.set(method, { kind, ...checkHandler(handler, handlers, `${source}: ${name}.${method}`) });
    }
  }
  if (methods.size === 0) throw invalid(`${source}: service ${name} has no commands and no queries.`);
  return { name, version, methods, migrate: migrate?.bind(service) };
}

export function byName(services: readonly CheckedService[]): ReadonlyMap<string, CheckedService> {
  if (services.length > limits.services)
    throw invalid(`A replica can load up to ${limits.services} services.`);
  const table = new Map<string, CheckedService>();
  for (const service of services) {
    if (table.has(service.name)) throw invalid(`Two services are named ${service.name}. Rename one.`);
    table.set(service.name, service);
  }
  return table;
}

function checkHandler(handler: unknown, owner: object, where: string): Omit<Method, "kind"> {
  if (typeof handler === "function") return { input: undefined, run: handler.bind(owner) };
  if (!isObject(handler) || typeof handler.run !== "function") {
    throw invalid(`${where} must be a function, or { input, run }.`);
  }
  const { input } = handler;
  if (input !== undefined && !isValidator(input)) {
    throw invalid(`${where}: input must be a Standard Schema validator, such as one of Zod or Valibot.`);
  }
  return { input, run: handler.run.bind(handler) };
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function isValidator(value: unknown): value is StandardSchemaV1 {
  const standard: unknown = Object(value)["~standard"];
  return isObject(standard) && typeof standard.validate === "function";
}
