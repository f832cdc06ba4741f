import "reflect-metadata";
import { KeyObject, webcrypto } from "node:crypto";
import { X509CertificateGenerator } from "@peculiar/x509";

/** A sound identity, but of a kind that Parsimony does not use. */
export async function ellipticCurveIdentity() {
  const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const parameters = { name: "CN=foreign", keys, signingAlgorithm: algorithm };
  return {
    privateKey: KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" }),
    certificate: (await X509CertificateGenerator.createSelfSigned(parameters, webcrypto)).toString("pem"),
  };
}
