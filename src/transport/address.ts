import { ParsimonyError, quote } from "../errors.js";

export interface Address {
  /** An IPv6 host has no brackets here. */
  readonly host: string;
  readonly port: number;
}

export function parseAddress(text: string): Address {
  const invalid = (cause: string): ParsimonyError =>
    new ParsimonyError(
      "INVALID",
      `${quote(text)} is not an address: ${cause}. ` +
        "Write HOST:PORT, such as 127.0.0.1:7100, r0.example.com:7100 or [::1]:7100.",
    );

  if (text.includes("://")) throw invalid("it starts with a scheme");
  const colon = text.lastIndexOf(":");
  if (colon < 0 || colon === text.length - 1 || text.endsWith("]")) throw invalid("the port is missing");
  const host = text.slice(0, colon);
  const hostProblem = problemWithHost(host);
  if (hostProblem !== undefined) throw invalid(hostProblem);
  const digits = text.slice(colon + 1);
  const port = /^\d{1,5}$/.test(digits) ? Number(digits) : 0;
  if (port < 1 || port > 65_535) throw invalid("the port must be a number from 1 to 65535");
  return { host: host.startsWith("[") ? host.slice(1, -1) : host, port };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

function problemWithHost(host: string): string | undefined {
  if (host === "") return "the host is missing";
  if (host.startsWith("[")) return isBracketedIpv6(host) ? undefined : "the IPv6 host is malformed";
  if (host.includes(":")) return "an IPv6 host needs brackets";
  // Resolvers read "127.1" and "010.0.0.1" as addresses, and not as the ones that people expect.
  if (/^[\d.]+$/.test(host)) return isIpv4(host) ? undefined : "the IPv4 host is malformed";
  return isHostName(host) ? undefined : "the host name is malformed";
}

function isIpv4(host: string): boolean {
  const parts = host.split(".");
  return parts.length === 4 && parts.every((part) => /^(0|[1-9]\d{0,2})$/.test(part) && Number(part) < 256);
}

function isBracketedIpv6(host: string): boolean {
  const withoutZone = /^\[([\da-f:.]+)(%[\w.-]+)?\]$/i.exec(host)?.[1];
  return withoutZone !== undefined && URL.canParse(`http://[${withoutZone}]`);
}

/** Underscores are not legal in host names, but container runtimes hand them out. */
function isHostName(host: string): boolean {
  const labels = host.replace(/\.$/, "").split(".");
  return host.length <= 254 && labels.every((label) => /^\w([\w-]{0,61}\w)?$/.test(label));
}
