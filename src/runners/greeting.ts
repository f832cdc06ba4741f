import * as v from "valibot";
import { checkService } from "../services/check-service.js";
import { cannotLoad } from "./programs.js";
import { type Greeting, protocolVersion } from "./protocol.js";
import { type Description, describe } from "./service-table.js";

const names = v.optional(v.array(v.string()), []);
const servicesSchema = v.pipe(
  v.array(
    v.object({
      name: v.string(),
      version: v.optional(v.number()),
      commands: names,
      queries: names,
      migrates: v.optional(v.boolean()),
    }),
  ),
  v.nonEmpty("the list is empty"),
);

/** The services that a program says it has. Throws INVALID, naming `source`. */
export function readGreeting({ protocol, services }: Greeting, source: string): Description[] {
  if (protocol !== protocolVersion) {
    const spoken = typeof protocol === "number" ? `version ${protocol}` : "no stated version";
    throw cannotLoad(
      source,
      `it speaks ${spoken} of the service protocol, and this replica speaks version ${protocolVersion}`,
    );
  }
  const parsed = v.safeParse(servicesSchema, services, {
    // The usual message repeats the program's text, however long or unprintable.
    message: (issue) => (issue.input === undefined ? "it is missing" : `expected ${issue.expected}`),
  });
  if (!parsed.success) {
    const [issue] = parsed.issues;
    const path = ["services", v.getDotPath(issue)].filter(Boolean).join(".");
    throw cannotLoad(source, `its greeting is wrong at ${path}: ${issue.message}`);
  }
  // With handlers that do nothing, they meet the same rules as a service in JavaScript.
  const handler = (): void => {};
  const handlers = (methods: string[]): object => Object.fromEntries(methods.map((name) => [name, handler]));
  return parsed.output.map(({ name, version, commands, queries, migrates }) => {
    const migrate = migrates ? handler : undefined;
    return describe(
      checkService(
        { name, version, migrate, commands: handlers(commands), queries: handlers(queries) },
        source,
      ),
    );
  });
}
