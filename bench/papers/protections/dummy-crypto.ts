import { nativeCrypto } from "../../../dist/crypto/native.js";
import { macBytes, type ReplicaCrypto } from "../../../dist/crypto/suite.js";

const blankSignature = new Uint8Array(64);
const blankMac = new Uint8Array(macBytes);

/** Messages keep their sizes. Hashes stay real, since they name requests and batches. */
export const dummyCrypto: ReplicaCrypto = {
  ...nativeCrypto,
  signingKey: (seed) => ({ publicKey: nativeCrypto.signingKey(seed).publicKey, sign: () => blankSignature }),
  verify: () => true,
  mac: () => blankMac,
  verifyMac: () => true,
};
