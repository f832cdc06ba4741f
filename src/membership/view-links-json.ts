/** The chain of views as cluster.json and receipts hold it. */
import * as v from "valibot";
import { limits } from "../limits.js";
import { count, hexDigits, hexKey, listOf, nameField, strictRecord } from "./file-format.js";
import type { ViewLink } from "./view-chain.js";

const member = strictRecord({
  name: nameField,
  address: v.optional(v.pipe(v.string(), v.maxLength(limits.addressBytes))),
  domain: v.optional(nameField),
  operator: v.optional(nameField),
  signingKey: hexKey,
  tlsKey: hexKey,
  exchangeKey: hexKey,
  coinKey: hexKey,
});

const link = strictRecord({
  number: count,
  members: listOf(member, limits.replicas),
  position: count,
  root: hexKey,
  signatures: listOf(strictRecord({ signer: nameField, signature: hexDigits(128) }), limits.replicas),
});

/** A field that is left out reads as `undefined`, which is all that the two types differ in. */
export const viewLinksField = v.array(link) as v.GenericSchema<unknown, ViewLink[]>;
