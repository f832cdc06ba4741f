/** What the built-in store takes and returns. */

export interface KvEntry<T = unknown> {
  readonly value: T;
  readonly revision: number;
}

export interface KvItem<T = unknown> extends KvEntry<T> {
  readonly key: string;
}

export interface KvPage<T = unknown> {
  readonly items: KvItem<T>[];
  /** Whether the page was cut short of the end, or of the limit. */
  readonly more: boolean;
}

/** Revision 0, or no value, means that the key is absent. */
export type KvComparison =
  { readonly key: string; readonly revision: number } | { readonly key: string; readonly value: unknown };

export type KvOperation =
  | { readonly type: "put"; readonly key: string; readonly value: unknown }
  | { readonly type: "delete" | "get"; readonly key: string };

export interface KvTransaction {
  readonly compare?: readonly KvComparison[];
  readonly success?: readonly KvOperation[];
  readonly failure?: readonly KvOperation[];
}

export interface KvTransactionResult {
  readonly succeeded: boolean;
  /** For each operation, what the call of that name returns. */
  readonly results: unknown[];
}
