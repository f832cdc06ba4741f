import { CommanderError } from "commander";
import { stringifyValue } from "../codec/json.js";
import { type ErrorCode, messageOf, ParsimonyError, refusalCodes } from "../errors.js";
import { note } from "./output.js";

export const exitStatus = { done: 0, refused: 1, usage: 2, noAnswer: 3, waiting: 4 } as const;

type FailureStatus = Exclude<keyof typeof exitStatus, "done">;

/** Ends a command with a message, and with lines of advice below it. */
export class Failure extends Error {
  constructor(
    readonly status: FailureStatus,
    message: string,
    readonly advice: readonly string[] = [],
  ) {
    super(message);
  }
}

/** Runs a check of what the user typed, whose INVALID is wrong usage and no refusal. */
export function checkUsage<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof ParsimonyError) || error.code !== "INVALID") throw error;
    throw new Failure("usage", error.message);
  }
}

/** Whether the call certainly took no effect. */
export function isRefusal(error: unknown): boolean {
  const codes: readonly ErrorCode[] = refusalCodes;
  return error instanceof ParsimonyError && codes.includes(error.code);
}

/** Whether the cluster refused the call, with that reason or code. */
export function isRefusedAs(error: unknown, reasonOrCode: string): error is ParsimonyError {
  return error instanceof ParsimonyError && (error.reason ?? error.code) === reasonOrCode;
}

/** The failure of a call, with the code, reason and data that a program would get. */
export function failureOfCall(error: ParsimonyError): Failure {
  const { code, message, reason, data } = error;
  return new Failure(isRefusal(error) ? "refused" : "noAnswer", `${code}: ${message}`, [
    ...(reason === undefined ? [] : [`  reason: ${reason}`]),
    ...(data === undefined ? [] : [`  data: ${stringifyValue(data)}`]),
  ]);
}

/** Says what went wrong, and returns the exit status. */
export function reportFailure(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? exitStatus.done : exitStatus.usage;
  if (error instanceof Failure) {
    note(error.message, ...error.advice);
    return exitStatus[error.status];
  }
  if (error instanceof ParsimonyError) {
    note(error.message);
    return isRefusal(error) ? exitStatus.refused : exitStatus.noAnswer;
  }
  if (process.env.PARSIMONY_DEBUG) console.error(error);
  else note(`Unexpected failure: ${messageOf(error)}`, "Set PARSIMONY_DEBUG=1 to see where it happened.");
  return exitStatus.refused;
}

/** Exits once the output is written, although a service file may have left timers or sockets open. */
export async function exit(): Promise<never> {
  const flushed = (stream: NodeJS.WriteStream): Promise<unknown> =>
    new Promise((resolve) => stream.write("", resolve));
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  process.exit();
}
