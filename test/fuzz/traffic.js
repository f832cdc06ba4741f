/** Real messages to mutate, taken from a simulated cluster. */
import { clientMessageSchema, replySchema } from "../../src/calls/messages.js";
import { decode } from "../../src/codec/schema.js";
import { frameSchema } from "../../src/replica/frames.js";
import { startCluster } from "../../src/simulator/simulate.js";
import { journal } from "../client/fixtures.js";
import { change, entered, recoverWithout } from "../support/changes.js";

export const sampleValue = { list: [1, -2.5, null, true, "é"], big: -5n, bytes: Uint8Array.of(1), $own: {} };

/** The names of a message's nested variants. */
export function kindOf(node) {
  if (typeof node !== "object" || node === null || node instanceof Uint8Array) return "";
  const parts = Array.isArray(node) ? node.slice(0, 1) : Object.values(node);
  return [node.type, ...parts.map(kindOf)].filter(Boolean).join(" ");
}

/** Calls of every sort. */
export async function callAround(client, options) {
  await Promise.all([
    client.kv.put("value", sampleValue, options),
    client.kv.incr("n", 1, options),
    client.call("journal.add", sampleValue, options),
  ]);
  await Promise.all([client.kv.get("value", options), client.call("journal.read", undefined, options)]);
  return (await client.callWithReceipt("journal.add", 1, options)).receipt;
}

/** Calls, a recovery, a state transfer and a change of view. */
async function liveThrough(cluster, client) {
  await callAround(client);
  await recoverWithout(cluster, client, "r1");
  await change(cluster, client, "refreshKeys", {});
  cluster.wipe("r2");
  cluster.restart("r2");
  await entered(cluster, 1);
  return callAround(client);
}

/** The first two messages of each kind, as bytes, with a receipt and the cluster.json of the end. */
export async function recordTraffic(ordering = "signed") {
  const cluster = await startCluster({ ordering, services: [journal] });
  const traffic = { frames: [], requests: [], replies: [] };
  const counts = new Map();
  cluster.world.wire.filters.add(({ from, to, bytes }) => {
    const [sort, schema] = from.startsWith("client:")
      ? ["requests", clientMessageSchema]
      : to.startsWith("client:")
        ? ["replies", replySchema]
        : ["frames", frameSchema];
    const kind = `${sort} ${kindOf(decode(schema, bytes))}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    if (counts.get(kind) <= 2) traffic[sort].push(bytes);
    return false;
  });
  const receipt = await liveThrough(cluster, await cluster.client());
  const records = [...cluster.machine("r0").replica.parts.log.groups()].flatMap(({ records }) =>
    records.map((bytes) => Uint8Array.from(bytes)),
  );
  const file = JSON.parse(JSON.stringify(cluster.file));
  await cluster.close();
  return { ...traffic, records, receipt, file };
}
