import { createPrivateKey, KeyObject, webcrypto, X509Certificate } from "node:crypto";
import { ParsimonyError } from "../errors.js";

/** An Ed25519 key and a certificate for it, both in PEM. Nothing in the certificate counts but the key. */
export interface TlsIdentity {
  readonly privateKey: string;
  readonly certificate: string;
}

export async function createTlsIdentity(): Promise<TlsIdentity> {
  // Slow to load, and the first changes a global: running replicas and clients need neither.
  await import("reflect-metadata");
  const { X509CertificateGenerator } = await import("@peculiar/x509");

  const keys = await webcrypto.subtle.generateKey({ name: "Ed25519" }, true, ["sign", "verify"]);
  if (!("privateKey" in keys)) throw new Error("Ed25519 key generation did not return a pair");
  const certificate = await X509CertificateGenerator.createSelfSigned(
    {
      name: "CN=parsimony",
      keys,
      signingAlgorithm: { name: "Ed25519" },
      notBefore: new Date(0),
      // RFC 5280's date for a certificate that does not expire.
      notAfter: new Date("9999-12-31T23:59:59Z"),
    },
    webcrypto,
  );
  return {
    privateKey: KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" }).toString(),
    certificate: `${certificate.toString("pem")}\n`,
  };
}

/** The raw public key in hex, by which others recognise this identity. */
export function tlsKeyOf(identity: TlsIdentity): string {
  const privateKey = parse("private key", () => createPrivateKey(identity.privateKey));
  const certificate = parse("certificate", () => new X509Certificate(identity.certificate));
  const key = certifiedKey(certificate);
  if (key === undefined) throw invalid("The TLS certificate does not hold an Ed25519 key");
  if (!certificate.checkPrivateKey(privateKey)) {
    throw invalid("The TLS private key does not match its certificate");
  }
  return key;
}

/** The certificate's raw public key in hex, if it is an Ed25519 key. */
export function certifiedKey(certificate: X509Certificate): string | undefined {
  try {
    const key = certificate.publicKey;
    if (key.asymmetricKeyType !== "ed25519") return undefined;
    return key.export({ type: "spki", format: "der" }).subarray(-32).toString("hex");
  } catch {
    // A certificate can parse although the key inside it does not.
    return undefined;
  }
}

function parse<Parsed>(what: string, read: () => Parsed): Parsed {
  try {
    return read();
  } catch {
    throw invalid(`The TLS ${what} is damaged`);
  }
}

function invalid(cause: string): ParsimonyError {
  return new ParsimonyError("INVALID", `${cause}. Restore the key file from a copy, or make new keys.`);
}
