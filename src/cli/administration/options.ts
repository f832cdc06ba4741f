import type { Command } from "commander";
import { withConnectionOptions } from "../connection.js";

/** For a command that waits for a change, which may need someone to start a replica. */
export function withChangeOptions(command: Command): Command {
  return withConnectionOptions(command, 60).option("--json", "print the result as JSON");
}

export const forceHelp = "go on although too few of the new view's members are up";
