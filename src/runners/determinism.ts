/** Says how two executions of one call differ, in the words of the service's author. */
import type { Outcome } from "../calls/outcome.js";
import { equalBytes } from "../codec/bytes.js";
import { stringifyValue } from "../codec/json.js";
import { decodeValue } from "../codec/value.js";
import { quote } from "../errors.js";
import type { Execution } from "../execution/service-runner.js";
import { textOfKey } from "../services/keyspace.js";
import type { StateKey, Writes } from "../storage/state-store.js";
import { nameOf, type Task } from "./task.js";

const shownCharacters = 200;

export function checkSame(task: Task, first: Execution, second: Execution): void {
  const difference =
    outcomeDifference(first.outcome, second.outcome) ?? writeDifference(first.writes, second.writes);
  if (difference === undefined) return;
  throw new Error(
    `${nameOf(task)} is not deterministic. Run twice from the same state, ${difference}. ` +
      "A handler must depend only on its arguments and ctx.",
  );
}

function outcomeDifference(first: Outcome, second: Outcome): string | undefined {
  if (sameOutcome(first, second)) return undefined;
  return `it ${contrast(describeOutcome(first), describeOutcome(second))}`;
}

function sameOutcome(a: Outcome, b: Outcome): boolean {
  if (a.type === "result" || b.type === "result")
    return a.type === "result" && b.type === "result" && equalBytes(a.value, b.value);
  return a.code === b.code && a.message === b.message && a.reason === b.reason && sameBytes(a.data, b.data);
}

function writeDifference(first: Writes, second: Writes): string | undefined {
  for (const key of [...first.keys(), ...second.keys()]) {
    if (first.has(key) === second.has(key) && sameBytes(first.get(key), second.get(key))) continue;
    const ownKey = textOfKey(key.slice(key.indexOf("\0") + 1));
    return `at the key ${quote(ownKey)} it ${contrast(describeWrite(first, key), describeWrite(second, key))}`;
  }
  return undefined;
}

function sameBytes(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a && b ? equalBytes(a, b) : a === b;
}

function describeOutcome(outcome: Outcome): string {
  if (outcome.type === "result") return `returned ${show(outcome.value)}`;
  const { code, message, reason, data } = outcome;
  const details = code === "SERVICE_ERROR" ? ` (${reason}${data ? `, ${show(data)}` : ""})` : "";
  return `failed with ${code} ${JSON.stringify(message)}${details}`;
}

function describeWrite(writes: Writes, key: StateKey): string {
  const value = writes.get(key);
  if (value) return `wrote ${show(value)}`;
  return writes.has(key) ? "deleted the value" : "wrote nothing";
}

function show(bytes: Uint8Array): string {
  const value = decodeValue(bytes);
  return value === undefined ? "undefined" : stringifyValue(value);
}

/** Long texts are cut to the place where they part. */
function contrast(first: string, second: string): string {
  let shared = 0;
  while (shared < first.length && first[shared] === second[shared]) shared++;
  const excerpt = (text: string): string => {
    const half = shownCharacters / 2;
    const start =
      shared > shownCharacters
        ? `${text.slice(0, half)}...${text.slice(shared - half, shared)}`
        : text.slice(0, shared);
    const rest = text.slice(shared);
    return start + (rest.length > shownCharacters ? `${rest.slice(0, shownCharacters)}...` : rest);
  };
  return `first ${excerpt(first)}, and then ${excerpt(second)}`;
}
