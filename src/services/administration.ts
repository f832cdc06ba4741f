/** The commands of the built-in service `parsimony`, which only administrators may call. */
import { administrationService } from "../calls/call.js";
import { quote } from "../errors.js";
import { limits } from "../limits.js";
import { isName, nameRule } from "../membership/names.js";
import { checkFields, invalid } from "./arguments.js";
import type { BuiltInService } from "./built-in.js";
import { type ClientRecord, clients, findClient, saveClient } from "./clients.js";
import { ServiceError } from "./service-error.js";

/** The arguments of `parsimony.addClient`. Keys are public, in hex. */
export type NewClient = Pick<ClientRecord, "name" | "signingKey" | "tlsKey" | "allow">;

/** `parsimony.listClients` takes `{ after? }`, a name, and returns the next page of these; an empty one at the end. */
export type ListedClient = Omit<ClientRecord, "tlsKey">;

const pageBytes = limits.valueBytes / 2;

export const administration: BuiltInService = {
  addClient(state, args) {
    const client = checkNewClient(args);
    const namesake = clients.get(state, client.name);
    if (namesake) {
      const cause = namesake.revoked ? "was revoked, and a revoked name is never reused" : "exists already";
      throw new ServiceError("name-taken", {
        message: `Client ${client.name} ${cause}. Choose another name.`,
      });
    }
    const owner =
      findClient(state, "signingKey", client.signingKey) ?? findClient(state, "tlsKey", client.tlsKey);
    if (owner) throw new ServiceError("key-taken", { message: `That key belongs to client ${owner.name}.` });
    saveClient(state, { ...client, administrator: false, revoked: false });
  },

  revokeClient(state, args) {
    const name = checkName(checkFields(args, "arguments", ["name"]).name);
    const client = clients.get(state, name);
    if (!client) throw new ServiceError("not-found", { message: `There is no client ${name}.` });
    const isOtherAdministrator = ([, other]: [string, ClientRecord]): boolean =>
      other.administrator && !other.revoked && other.name !== name;
    if (client.administrator && ![...clients.entries(state)].some(isOtherAdministrator)) {
      const message = `Client ${name} is the last administrator. Without it nobody could manage the cluster.`;
      throw new ServiceError("last-administrator", { message });
    }
    saveClient(state, { ...client, revoked: true });
  },

  listClients(state, args = {}): ListedClient[] {
    const { after } = checkFields(args, "arguments", ["after"]);
    const bound = after === undefined ? "" : checkName(after);
    const page: ListedClient[] = [];
    let bytes = 0;
    for (const [name, { tlsKey: _, ...client }] of clients.entries(state)) {
      if (name <= bound) continue;
      page.push(client);
      bytes += JSON.stringify(client).length;
      if (bytes > pageBytes) break;
    }
    return page;
  },
};

export function checkNewClient(args: unknown): NewClient {
  const { name, signingKey, tlsKey, allow } = checkFields(args, "arguments", [
    "name",
    "signingKey",
    "tlsKey",
    "allow",
  ]);
  if (!Array.isArray(allow) || allow.length === 0 || allow.length > limits.allowPatterns) {
    throw invalid(`allow must list from 1 to ${limits.allowPatterns} methods, such as kv.* or bank.balance.`);
  }
  return {
    name: checkName(name),
    signingKey: checkPublicKey(signingKey, "signingKey"),
    tlsKey: checkPublicKey(tlsKey, "tlsKey"),
    allow: allow.map(checkPattern),
  };
}

function checkName(name: unknown): string {
  if (isName(name)) return name;
  throw invalid(`${typeof name === "string" ? quote(name) : "That"} is no client name. Use ${nameRule}.`);
}

function checkPublicKey(key: unknown, what: string): string {
  if (typeof key === "string" && /^[0-9a-f]{64}$/.test(key)) return key;
  throw invalid(`${what} must be 64 hex digits.`);
}

function checkPattern(pattern: unknown): string {
  if (typeof pattern !== "string") throw invalid("allow must hold strings.");
  const [service, method, ...rest] = pattern.split(".");
  if (service === administrationService)
    throw invalid(`${quote(pattern)}: an allow-list never grants administration.`);
  if (pattern === "*" || (isName(service) && (method === "*" || isName(method)) && rest.length === 0))
    return pattern;
  throw invalid(`${quote(pattern)} is not SERVICE.METHOD, SERVICE.* or *.`);
}
