/** Checks of the fields of administrative commands. */
import { utf8Length } from "../../codec/bytes.js";
import { quote } from "../../errors.js";
import { limits } from "../../limits.js";
import { isName, nameRule } from "../../membership/names.js";
import { formatAddress, parseAddress } from "../../transport/address.js";
import { invalid } from "../arguments.js";
import { ServiceError } from "../service-error.js";

export function refuse(reason: string, message: string): never {
  throw new ServiceError(reason, { message });
}

export function checkName(name: unknown, kind: string): string {
  if (isName(name)) return name;
  throw invalid(`${typeof name === "string" ? quote(name) : "That"} is no ${kind} name. Use ${nameRule}.`);
}

export function checkPublicKey(key: unknown, what: string): string {
  if (typeof key === "string" && /^[0-9a-f]{64}$/.test(key)) return key;
  throw invalid(`${what} must be 64 hex digits.`);
}

export function checkFlag(flag: unknown, what: string): boolean {
  if (flag === undefined || typeof flag === "boolean") return flag ?? false;
  throw invalid(`${what} must be true or false.`);
}

export function checkAddress(address: unknown): string {
  if (typeof address !== "string" || utf8Length(address) > limits.addressBytes)
    throw invalid(`address must be HOST:PORT, in up to ${limits.addressBytes} bytes.`);
  return formatAddress(parseAddress(address));
}
