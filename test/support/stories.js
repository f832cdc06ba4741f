/** Lets a test read, drop and forge what simulated replicas say to each other. */
import { toHex } from "../../src/codec/bytes.js";
import { encode, tryDecode } from "../../src/codec/schema.js";
import { Notary } from "../../src/membership/notary.js";
import { laneNames } from "../../src/membership/settings.js";
import { signStatement } from "../../src/ordering/recovery/statement.js";
import { frameSchema } from "../../src/replica/frames.js";

export const lanes = laneNames;
export const ledLanes = laneNames.filter((lane) => lane !== "async");
/** The types of an echo, signed or not. */
export const anyEcho = ["echo", "mac-echo"];

/** A message between replicas, flattened: `type` is that of the innermost ordering message, or of another frame. */
function describe({ from, to, bytes }) {
  if (from.startsWith("client:") || to.startsWith("client:")) return { from, to, type: "client" };
  const frame = tryDecode(frameSchema, bytes) ?? { type: "malformed" };
  if (frame.type !== "ordering") return { ...frame, from, to, frame };
  const outer = frame.message;
  const inner = outer.message ?? outer;
  const slot = inner.slot ?? inner.batch?.value.slot ?? (inner.evidence?.certificate ?? inner.evidence)?.slot;
  return { ...inner, from, to, epoch: outer.epoch, slot, outer, frame };
}

function matches(message, pattern) {
  return Object.entries(pattern).every(([field, wanted]) =>
    typeof wanted === "function" ? wanted(message[field]) : [wanted].flat().includes(message[field]),
  );
}

/** Drops the messages that match, until `cluster.heal()`. A field is a value, a list of values, or a test. */
export function drop(cluster, pattern) {
  cluster.cut((packet) => matches(describe(packet), pattern));
}

/** The messages that match from now on, dropped ones too. */
export function record(cluster, pattern = {}) {
  const seen = [];
  const { filters } = cluster.world.wire;
  const others = [...filters];
  filters.clear();
  filters.add((packet) => {
    const message = describe(packet);
    if (matches(message, pattern)) seen.push(message);
    return false;
  });
  for (const filter of others) filters.add(filter);
  return seen;
}

/** Makes a replica Byzantine: `change` returns what it sends in place of each message, or undefined to keep it. */
export function corrupt(cluster, name, change) {
  cluster.byzantine.add(name);
  cluster.machine(name).tap.toPeer = (to, bytes) => {
    const message = describe({ from: name, to, bytes });
    const changed = message.outer && change(message);
    if (changed === undefined) return bytes;
    return changed instanceof Uint8Array ? changed : framed(changed, message.frame.view);
  };
}

/** Hands a replica a message in another's name, past the network. */
export function inject(cluster, from, to, message) {
  cluster.machine(to).replica.switchboard.receive(from, framed(message));
}

export const framed = (message, view = 0) => encode(frameSchema, { type: "ordering", view, message });

export const inLane = (message, epoch = 0) => ({ type: "lane", epoch, message });

/** For `corrupt`: signs the replica's own statement anew, with the fields that `change` returns for its body. */
export const restating =
  (cluster, change) =>
  ({ type, from, epoch, statement }) => {
    if (type !== "statement" || statement.body.value.replica !== from) return undefined;
    const body = { ...statement.body.value, ...change(statement.body.value) };
    const message = { type, statement: signStatement(body, notaryOf(cluster, from)) };
    return { type: "recovery", epoch, message };
  };

export const heightOf = (cluster, name) => cluster.machine(name).replica.term.host.orderer.place.slot;

export function notaryOf({ world }, name) {
  const secrets = world.founders.find((founder) => founder.name === name);
  return new Notary(world.view, name, secrets, world.crypto, world.coin);
}

export function reportOf(cluster, name) {
  const report = cluster.machine(name).replica.report();
  return { ...report, digest: toHex(report.digest) };
}

export const epochsOf = (cluster) => [...cluster.reports().values()].map(({ epoch }) => epoch);

/** A client whose session is open, on a cluster that has gone quiet. */
export async function warmClient(cluster) {
  const client = await cluster.client();
  await client.kv.put("warm", true);
  await cluster.advance(1000);
  return client;
}
