/** Seeded mutation of bytes, of decoded messages and of JSON. `PARSIMONY_FUZZ=50` runs 50 times as many cases. */
import { getHeapStatistics } from "node:v8";
import { MiB } from "../../src/limits.js";
import { Random } from "../../src/simulator/random.js";

const factor = Number(process.env.PARSIMONY_FUZZ ?? 1);
export const seed = Number(process.env.PARSIMONY_FUZZ_SEED ?? 1);
if (!(factor > 0) || !Number.isSafeInteger(seed))
  throw new Error("PARSIMONY_FUZZ must be a number above 0, and PARSIMONY_FUZZ_SEED a whole number.");

export const scaled = (cases) => Math.ceil(cases * factor);
export const patience = { timeout: Math.max(60_000, scaled(20_000)) };

const memoryInUse = () => {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
};

/**
 * Gives `parse` that many inputs. It may return, or throw what `isRefusal` accepts. Returns how often it did each,
 * so that a test can tell that its inputs reach past the first check.
 */
export function fuzz(cases, make, parse, isRefusal) {
  const random = new Random(seed);
  const counts = { accepted: 0, refused: 0 };
  for (let index = 0; index < scaled(cases); index++) {
    const input = make(random);
    const fail = (problem, cause) => {
      const shown = input instanceof Uint8Array ? Buffer.from(input).toString("hex") : show(input);
      throw new Error(`Case ${index} of seed ${seed} ${problem}: ${shown.slice(0, 2000)}`, { cause });
    };
    const before = memoryInUse();
    try {
      parse(input);
      counts.accepted += 1;
    } catch (error) {
      if (!isRefusal(error)) fail("went wrong", error);
      counts.refused += 1;
    }
    if (memoryInUse() - before > 64 * MiB) fail("took too much memory");
  }
  return counts;
}

function show(json) {
  try {
    return String(JSON.stringify(json));
  } catch {
    return "(too deep to show)";
  }
}

/** One line, of a length that can be read, with no trace of a bug. */
export const isClear = ({ message }) =>
  message.length < 1000 && !/\p{Cc}|\[object |is not a function|Cannot read prop|call stack/u.test(message);

export const isInvalid = (error) =>
  error.name === "ParsimonyError" && ["INVALID", "TOO_LARGE"].includes(error.code) && isClear(error);

/** Huge lengths and counts, in each of our encodings. */
const extremes = [
  [0xff, 0xff, 0xff, 0xff],
  [0xff, 0xff, 0xff, 0x7f],
  [0x7f, 0xff, 0xff, 0xff],
  [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x0f],
  [0x9b, 0, 0x1f, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff],
  [0x5a, 0x7f, 0xff, 0xff, 0xff],
  [0x80, 0x00],
  [0, 0, 0, 0],
];

/** One of the samples with a few edits, or now and then random bytes. */
export function mutatedBytes(random, samples) {
  if (random.chance(0.05)) return random.bytes(random.below(100));
  let bytes = Buffer.from(random.pick(samples));
  do {
    // Tags and lengths crowd at the start.
    const at = random.below(random.chance(0.3) ? Math.min(16, bytes.length) : bytes.length);
    const replace = (dropped, added) =>
      Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + dropped)]);
    const [extreme, other, span] = [random.pick(extremes), random.pick(samples), 1 + random.below(40)];
    bytes = random.pick([
      () => replace(1, [bytes[at] ^ (1 << random.below(8))]),
      () => replace(1, [bytes[at] + random.pick([-1, 1])]),
      () => replace(1, [random.pick([0, 1, 0x7f, 0x80, 0xff, random.below(256)])]),
      () => replace(random.pick([1, extreme.length]), extreme),
      () => replace(span, []),
      () => replace(0, bytes.subarray(at, at + span)),
      () => replace(0, Buffer.alloc(random.pick([1, 70, 5000]), bytes[at] ?? 0)),
      () => replace(bytes.length, random.chance(0.5) ? [] : other.subarray(random.below(other.length))),
    ])();
  } while (random.chance(0.3));
  return new Uint8Array(bytes);
}

const isBranch = (node) => typeof node === "object" && node !== null && !(node instanceof Uint8Array);
/** What is sent of one is its bytes. */
const isEncoded = (node) => isBranch(node) && node.bytes instanceof Uint8Array && "value" in node;
const keysOf = (node) => (isEncoded(node) ? ["bytes"] : isBranch(node) ? Object.keys(node) : []);

/** The path to each node of a tree, the root included. */
export function pathsIn(node) {
  return [[], ...keysOf(node).flatMap((key) => pathsIn(node[key]).map((path) => [key, ...path]))];
}

export function changedAt(node, [key, ...rest], change) {
  if (key === undefined) return change(node);
  const child = changedAt(node[key], rest, change);
  return Array.isArray(node) ? node.with(Number(key), child) : { ...node, [key]: child };
}

/** A decoded message with one field changed within its type, so that it mostly still decodes. */
export function mutatedMessage(random, message) {
  const paths = pathsIn(message).filter((path) => path.length > 0 && path.at(-1) !== "type");
  if (paths.length === 0) return message;
  return changedAt(message, random.pick(paths), (node) => {
    if (typeof node === "boolean") return !node;
    if (typeof node === "number")
      return random.pick([0, 1, node + 1, Math.max(0, node - 1), 2 ** 32, Number.MAX_SAFE_INTEGER]);
    if (typeof node === "string" && /^[0-9a-f]{64,}$/.test(node))
      return random.pick("0f".split("")).repeat(node.length);
    if (typeof node === "string") return random.pick(["", "r0", "r3", "r9", "__proto__", "\n"]);
    if (node instanceof Uint8Array)
      return random.chance(0.5) ? node.map(() => random.pick([0, 0xff])) : mutatedBytes(random, [node]);
    if (Array.isArray(node)) return random.pick([[], node.slice(1), node.toReversed(), [...node, ...node]]);
    return node;
  });
}

const deep = (depth) => JSON.parse(`${"[".repeat(depth)}${"]".repeat(depth)}`);
const oddities = [
  ...[null, true, 0, -1, 0.5, 1e308, 2 ** 53, "", "\0", "\u001b[2J", "\ud800", "__proto__", "x".repeat(5000)],
  ...[[], [null], {}, { length: 1e9 }, { toString: 0, valueOf: 0 }, { constructor: { name: "\n" } }],
  ...[{ $bytes: "!" }, { $bigint: "1e9" }, { $x: 0 }, JSON.parse('{"__proto__":{"version":1}}'), deep(70)],
];

/** JSON with a few nodes replaced, removed, repeated or added. `depth` is that of the deepest to put in. */
export function mutatedJson(random, json, depth = 2000) {
  const paths = pathsIn(json);
  const nodeAt = (path) => path.reduce((node, key) => node[key], json);
  const oddity = () => (random.chance(0.03) ? deep(depth) : random.pick(oddities));
  return changedAt(json, random.pick(paths), (node) => {
    if (random.chance(0.3)) return oddity();
    if (random.chance(0.15)) return nodeAt(random.pick(paths));
    if (typeof node === "number") return node + random.pick([-1, 1, 0.5, 2 ** 32]);
    if (typeof node === "string") {
      const at = random.below(node.length);
      return node.slice(0, at) + random.pick(["", "0", "f", "ff", ":", "\n", "é"]) + node.slice(at + 1);
    }
    if (Array.isArray(node)) return random.pick([node.slice(1), node.toReversed(), [...node, node[0] ?? 0]]);
    if (!isBranch(node)) return oddity();
    const entries = Object.entries(node);
    if (random.chance(0.5)) return Object.fromEntries(entries.toSpliced(random.below(entries.length), 1));
    return { ...node, [random.pick(["note", "__proto__", "constructor", "\n", "\ud800"])]: oddity() };
  });
}
