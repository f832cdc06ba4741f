import { type Call, isBuiltIn, isBuiltInQuery, serviceOf } from "../calls/call.js";
import type { Answer } from "../calls/messages.js";
import { refusal, sizeOfOutcome } from "../calls/outcome.js";
import { limits } from "../limits.js";
import { type ClientRecord, whyDenied } from "../services/clients.js";
import type { Dispatcher, Running } from "./dispatch.js";
import type { Runner } from "./runner.js";

const noSeed = new Uint8Array();

/** Undefined for a service that is not loaded here. */
export function isQuery({ method }: Call, runner: Runner): boolean | undefined {
  const service = serviceOf(method);
  if (isBuiltIn(service)) return isBuiltInQuery(method);
  return runner.services.has(service) ? runner.isQuery(service, method.slice(service.length + 1)) : undefined;
}

/** Answers reads on the current state, with no write. It stops at one that it cannot answer, or when the reply is full. */
export function* answerReads(
  calls: readonly Call[],
  client: ClientRecord,
  dispatcher: Dispatcher,
  runner: Runner,
): Running<Answer[]> {
  const answers: Answer[] = [];
  let bytes = 0;
  for (const call of calls) {
    const target = dispatcher.targetOf(call);
    const query = isQuery(call, runner);
    if (target === undefined || query === undefined || bytes >= limits.answerBytes) break;
    if (!query) {
      answers.push({ type: "no-query" });
      continue;
    }

    const { service, method, builtIn } = target;
    const denial = whyDenied(client, call.method);
    const { outcome } =
      denial !== undefined
        ? { outcome: refusal("DENIED", denial) }
        : builtIn
          ? dispatcher.runBuiltIn(builtIn, target, call.args)
          : yield { service, method, args: call.args, client: client.name, now: 0, seed: noSeed };
    answers.push({ type: "outcome", outcome });
    bytes += sizeOfOutcome(outcome);
  }
  return answers;
}
