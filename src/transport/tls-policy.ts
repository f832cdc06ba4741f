/** The TLS settings of both sides, and what both check once a handshake has finished. */

import { constants } from "node:crypto";
import type { SecureContextOptions, TLSSocket } from "node:tls";
import { type Failure, failures, wireVersion } from "./failure.js";
import { certifiedKey, type TlsIdentity, tlsKeyOf } from "./tls-identity.js";

export const handshakeOptions = {
  ALPNProtocols: [wireVersion],
  requestCert: true,
  // This turns off authorities, names and dates only. TLS still makes each side prove its key.
  rejectUnauthorized: false,
};

export function contextOptions(identity: TlsIdentity): SecureContextOptions {
  // Explains a damaged identity better than OpenSSL would.
  tlsKeyOf(identity);
  return {
    key: identity.privateKey,
    cert: identity.certificate,
    // Saves loading the system's authorities.
    ca: [],
    minVersion: "TLSv1.3",
    ciphers: "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256",
    sigalgs: "ed25519",
    // With no tickets and no session cache nothing can be resumed, so each connection proves its key.
    secureOptions: constants.SSL_OP_NO_TICKET,
  };
}

/** The key that the other side proved, in hex. Ask only once: Node.js gives the certificate away. */
export function provenKey(socket: TLSSocket): string | Failure {
  if (socket.alpnProtocol !== wireVersion) return failures.wireVersion;
  const certificate = socket.getPeerX509Certificate();
  return (certificate && certifiedKey(certificate)) ?? failures.noKey;
}
