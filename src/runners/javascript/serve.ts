import { hash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { messageOf } from "../../errors.js";
import { needsOrdering } from "../../execution/service-runner.js";
import { limits } from "../../limits.js";
import type { CheckedService } from "../../services/check-service.js";
import { callHandler } from "../handler.js";
import { encodedField, field, valueOfJson } from "../json-values.js";
import { type CallMessage, protocolVersion, type RunMessage } from "../protocol.js";
import { describe, ServiceTable } from "../service-table.js";
import { type Ending, migrationTask, type Task } from "../task.js";
import type { Cache } from "./cache.js";
import type { Channel } from "./channel.js";
import { RemoteKeys } from "./remote-keys.js";

/** A method whose last call took less is expected to be quick again. */
const quickMs = 5;

const sha256 = (bytes: Uint8Array): Uint8Array => hash("sha256", bytes, "buffer");

/** Greets the replica, and then runs its calls until it is gone. Rejects if two services clash. */
export async function serve(
  services: readonly CheckedService[],
  channel: Channel,
  cache: Cache,
): Promise<never> {
  const entries = services.map((service) => ({
    description: describe(service),
    service,
    keys: new RemoteKeys(service.name, channel, cache),
    quickMethods: new Set<string | undefined>(),
  }));
  const table = new ServiceTable(entries);
  const descriptions = entries.map(({ description }) => description);
  channel.send(JSON.stringify({ type: "hello", protocol: protocolVersion, services: descriptions }));

  for (;;) {
    const { lineage, calls }: RunMessage = JSON.parse(channel.receive());
    cache.follow(lineage);
    for (const call of calls) {
      const { service, keys, quickMethods } = table.get(call);
      // The ends of quick calls are held back, and the replica cannot tell which of them is running.
      const isQuick = quickMethods.has(call.method);
      if (!isQuick) {
        channel.send(`{"type":"begun","id":${call.id}}`);
        channel.flush();
      }
      const startedAt = performance.now();
      const called = callHandler(service, taskIn(call, service), keys, sha256);
      const ending = called instanceof Promise ? await called : called;
      cache.endCall(service.name, ending.type === "result");
      channel.send(endText(call.id, ending));
      if (isQuick) channel.flushIfDue();
      else channel.flush();
      if (performance.now() - startedAt < quickMs) quickMethods.add(call.method);
      else quickMethods.delete(call.method);
    }
    channel.flush();
    // What the handlers left in Node.js's queues would otherwise pile up, since waiting for the replica blocks.
    await nextTurn();
  }
}

function taskIn(call: CallMessage, { methods }: CheckedService): Task {
  const { service, version, fromVersion, method = "", client = "", now, seed } = call;
  const agreed = now === undefined || seed === undefined ? undefined : { now, seed };
  if (fromVersion !== undefined) return migrationTask(service, version, fromVersion, agreed);
  const role = methods.get(method)?.kind ?? "query";
  return {
    type: "task",
    service,
    version,
    role,
    method,
    args: valueOfJson(call.args, "arguments"),
    client,
    agreed,
  };
}

function endText(id: number, ending: Ending): string {
  if (ending === needsOrdering) return `{"type":"needs-ordering","id":${id}}`;
  switch (ending.type) {
    case "result":
      return `{"type":"result","id":${id}${encodedField("value", ending.value)}}`;
    case "refusal": {
      const { code, reason, message, data } = ending;
      return `{"type":"refusal","id":${id},"code":"${code}"${field("reason", reason)}${field("message", message)}${encodedField("data", data)}}`;
    }
    case "threw": {
      const message = messageOf(ending.thrown).slice(0, limits.errorMessageLength);
      return JSON.stringify({ type: "threw", id, message, stack: stackOf(ending.thrown) });
    }
  }
}

export function stackOf(thrown: unknown): string {
  try {
    if (thrown instanceof Error && thrown.stack)
      return String(thrown.stack).slice(0, limits.serviceLogLineLength);
  } catch {
    // Even looking at what was thrown can throw.
  }
  return messageOf(thrown).slice(0, limits.serviceLogLineLength);
}
