import type { Logger } from "../replica/logger.js";
import { note } from "./output.js";

/** Enough of a stack to find the line of a service that threw. */
const framesKept = 2;

/** One line on standard error for each event: time, name, level, message. */
export function lineLogger(name: string, writeInfo: (line: string) => void = note): Logger {
  const line = (level: string, message: string): string =>
    `${new Date().toISOString()} ${name} ${level.padEnd(5)} ${withFoldedStack(message)}`;
  return {
    info: (message) => writeInfo(line("info", message)),
    warn: (message) => note(line("warn", message)),
    error: (message) => note(line("error", message)),
  };
}

function withFoldedStack(message: string): string {
  const [text = "", ...frames] = message.split(/\n +at /);
  return frames.length === 0 ? text : `${text} [in ${frames.slice(0, framesKept).join(", from ")}]`;
}
