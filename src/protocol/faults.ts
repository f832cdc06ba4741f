/** Misbehaviour that a replica has seen for itself. None of it would convince a third party yet. */
export type FaultKind =
  | "malformed-message"
  | "bad-signature"
  | "bad-certificate"
  | "bad-coin-share"
  | "bad-proposal"
  | "bad-statement"
  | "bad-history"
  | "proposal-from-follower"
  | "equivocation";
