import { encodeValue } from "../../codec/value.js";
import type { ServiceKeys } from "../../services/service-state.js";
import { encodedField, field, valueOfJson } from "../json-values.js";
import type { EntriesMessage, ValueMessage } from "../protocol.js";
import type { Cache } from "./cache.js";
import type { Channel } from "./channel.js";

/** A service's keys, which the replica holds. */
export class RemoteKeys implements ServiceKeys {
  constructor(
    private readonly service: string,
    private readonly channel: Channel,
    private readonly cache: Cache,
  ) {}

  get(key: string): Uint8Array | undefined {
    const cached = this.cache.get(this.service, key);
    if (cached !== undefined) return cached ?? undefined;
    const { value }: ValueMessage = JSON.parse(this.channel.ask(`{"type":"get"${field("key", key)}}`));
    const bytes = value === undefined ? undefined : bytesOf(value);
    this.cache.remember(this.service, key, bytes);
    return bytes;
  }

  *list(prefix: string, from: string | undefined, limit: number): Iterable<[string, Uint8Array]> {
    let after = from;
    for (let left = limit; ; ) {
      const question = JSON.stringify({
        type: "list",
        prefix,
        after,
        limit: left === Infinity ? undefined : left,
      });
      const { entries, more }: EntriesMessage = JSON.parse(this.channel.ask(question));
      for (const { key, value } of entries) yield [key, bytesOf(value)];
      if (!more) return;
      after = entries.at(-1)?.key;
      left -= entries.length;
    }
  }

  set(key: string, value: Uint8Array | undefined): void {
    const line = `{"type":"${value ? "set" : "delete"}"${field("key", key)}${encodedField("value", value)}}`;
    this.cache.write(this.service, key, value);
    this.channel.send(line);
  }
}

function bytesOf(json: unknown): Uint8Array {
  return encodeValue(valueOfJson(json, "value"), "value");
}
