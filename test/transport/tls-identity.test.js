import { createPublicKey, X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { tlsDial } from "../../src/transport/tls-dial.js";
import { createTlsIdentity, tlsKeyOf } from "../../src/transport/tls-identity.js";
import { ellipticCurveIdentity } from "./foreign-identity.js";

const invalid = (cause) =>
  expect.objectContaining({ code: "INVALID", message: expect.stringContaining(cause) });

test("an identity is a self-signed certificate, known by its raw Ed25519 key", async () => {
  const identity = await createTlsIdentity();
  const publicKey = createPublicKey(identity.privateKey);
  expect(new X509Certificate(identity.certificate).verify(publicKey)).toBe(true);
  expect(tlsKeyOf(identity)).toBe(
    Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url").toString("hex"),
  );
  expect(tlsKeyOf(await createTlsIdentity())).not.toBe(tlsKeyOf(identity));
});

test("damaged, mismatched and foreign identities are refused", async () => {
  const [identity, other, foreign] = await Promise.all([
    createTlsIdentity(),
    createTlsIdentity(),
    ellipticCurveIdentity(),
  ]);
  const certificate = identity.certificate.slice(0, 100);
  expect(() => tlsKeyOf({ ...identity, privateKey: "" })).toThrow(invalid("private key is damaged"));
  expect(() => tlsKeyOf({ ...identity, certificate })).toThrow(invalid("certificate is damaged"));
  expect(() => tlsKeyOf({ ...identity, privateKey: other.privateKey })).toThrow(invalid("does not match"));
  expect(() => tlsKeyOf({ ...identity, privateKey: foreign.privateKey })).toThrow(invalid("does not match"));
  expect(() => tlsKeyOf(foreign)).toThrow(invalid("Ed25519"));
  expect(() => tlsDial({ ...identity, certificate })).toThrow(invalid("damaged"));
});
