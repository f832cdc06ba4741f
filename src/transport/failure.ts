/** Why a connection ended or was never made, in words for people. No text here comes from outside. */

export const wireVersion = "parsimony/1";

export interface Failure {
  /** Such as "connection refused". */
  readonly reason: string;
  /** Present when an operator should hear of it, because waiting will not help. */
  readonly advice?: string;
}

const sameRelease = "Check the address, and that both sides run the same release.";
const otherProgram = "Check for another program that uses this address.";

export const failures = {
  closed: { reason: "connection closed" },
  timedOut: { reason: "connection timed out" },
  handshakeTimedOut: { reason: "the TLS handshake timed out" },
  unresolved: {
    reason: "the name does not resolve",
    advice: "Check the name, unless it is still to appear.",
  },
  notTls: { reason: "it does not speak TLS", advice: otherProgram },
  http: { reason: "it speaks HTTP, and this port does not", advice: otherProgram },
  oldTls: { reason: "it does not speak TLS 1.3", advice: otherProgram },
  wireVersion: { reason: `it does not speak wire version ${wireVersion}`, advice: sameRelease },
  noKey: { reason: "it presented no Ed25519 certificate", advice: otherProgram },
  wrongKey: {
    reason: "it presented the wrong TLS key",
    advice: "Check that the address is right, and that both sides use the same cluster.json.",
  },
} as const satisfies Record<string, Failure>;

export function oversizedFrame(announcedBytes: number, limitBytes: number): Failure {
  return {
    reason: `it announced a frame of ${announcedBytes} bytes, and the limit is ${limitBytes}`,
    advice: "It is faulty, or runs another release.",
  };
}

const failuresByCode = new Map<string, Failure>([
  ["ECONNREFUSED", { reason: "connection refused" }],
  ["ECONNRESET", { reason: "connection reset" }],
  ["EPIPE", { reason: "connection reset" }],
  ["ETIMEDOUT", failures.timedOut],
  ["EHOSTUNREACH", { reason: "the host is unreachable" }],
  ["ENETUNREACH", { reason: "the network is unreachable" }],
  ["EADDRNOTAVAIL", { reason: "the address is not available" }],
  ["EACCES", { reason: "permission denied" }],
  ["EMFILE", { reason: "too many files are open", advice: "Raise the limit on open files." }],
  ["ENOTFOUND", failures.unresolved],
  ["EAI_AGAIN", failures.unresolved],
  ["EAI_FAIL", failures.unresolved],
  ["ERR_TLS_HANDSHAKE_TIMEOUT", failures.handshakeTimedOut],
  ["ERR_SSL_WRONG_VERSION_NUMBER", failures.notTls],
  ["ERR_SSL_PACKET_LENGTH_TOO_LONG", failures.notTls],
  ["ERR_SSL_HTTP_REQUEST", failures.http],
  ["ERR_SSL_HTTPS_PROXY_REQUEST", failures.http],
  ["ERR_SSL_UNSUPPORTED_PROTOCOL", failures.oldTls],
  ["ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION", failures.oldTls],
  ["ERR_SSL_NO_APPLICATION_PROTOCOL", failures.wireVersion],
  ["ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL", failures.wireVersion],
]);

export function codeOf(error: unknown): string {
  const code = error instanceof Error && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : "no error code";
}

export function failureOf(error: unknown): Failure {
  const code = codeOf(error);
  const known = failuresByCode.get(code);
  if (known !== undefined) return known;
  if (code.startsWith("ERR_SSL_")) return { reason: `TLS failed (${code})`, advice: otherProgram };
  return { reason: `connection failed (${code})` };
}
