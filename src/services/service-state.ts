import { decodeValue } from "../codec/value.js";
import { ParsimonyError } from "../errors.js";
import { limits, MiB } from "../limits.js";
import type { Overlay } from "../storage/overlay.js";
import type { StateKey } from "../storage/state-store.js";
import { checkKey, checkListOptions, checkStoredValue } from "./arguments.js";
import type { ListOptions, State } from "./definition.js";
import { entriesUnder, keyOfText, prefixes, textOfKey } from "./keyspace.js";

/** `ctx.state` for one call. What a handler reads back has the type that it claims. */
export function serviceState(overlay: Overlay, service: string, access: "read" | "write"): State {
  const prefix = `${prefixes.serviceData}${service}\0`;
  const stateKey = (key: unknown): StateKey => prefix + keyOfText(checkKey(key));
  let writtenBytes = 0;

  const write = (key: StateKey, value: Uint8Array | undefined): void => {
    if (access === "read") throw new TypeError("A query cannot write. Make it a command.");
    const replaced = overlay.writes.has(key)
      ? (overlay.writes.get(key)?.length ?? 0)
      : prefix.length - key.length;
    const bytes = writtenBytes + (value?.length ?? 0) - replaced;
    if (bytes > limits.commandWriteBytes) {
      const limit = `${limits.commandWriteBytes / MiB} MiB`;
      throw new ParsimonyError("TOO_LARGE", `The command's writes are larger than the limit of ${limit}.`);
    }
    writtenBytes = bytes;
    overlay.set(key, value);
  };

  return {
    get<T>(key: string): T | undefined {
      const bytes = overlay.get(stateKey(key));
      return bytes && (decodeValue(bytes) as T);
    },
    has: (key) => overlay.get(stateKey(key)) !== undefined,
    list<T>(options?: ListOptions): { key: string; value: T }[] {
      const { after, limit, prefix: under } = checkListOptions(options);
      const items: { key: string; value: T }[] = [];
      for (const [key, bytes] of entriesUnder(
        overlay,
        stateKey(under),
        after === undefined ? undefined : stateKey(after),
      )) {
        if (items.length === limit) break;
        items.push({ key: textOfKey(key.slice(prefix.length)), value: decodeValue(bytes) as T });
      }
      return items;
    },
    set: (key, value) => write(stateKey(key), checkStoredValue(value)),
    delete(key) {
      const existed = overlay.get(stateKey(key)) !== undefined;
      write(stateKey(key), undefined);
      return existed;
    },
  };
}
