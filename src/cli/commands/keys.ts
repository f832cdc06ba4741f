import { Command } from "commander";
import { withChangeOptions } from "../administration/options.js";
import type { ConnectionOptions } from "../connection.js";
import { examples } from "../help.js";

export function keysCommand(): Command {
  const keys = new Command("keys")
    .description("Manage the members' keys. It takes an administrator's key.")
    .summary("refresh the members' keys")
    .addHelpText("after", examples("keys refresh"));

  withChangeOptions(keys.command("refresh"))
    .description(
      "Replace every member's signing key and coin share while the cluster serves. The old ones can no longer " +
        "vote. TLS keys stay: a stolen one needs `member replace`.",
    )
    .summary("replace the signing keys and coin shares")
    .option("--force", "go on although too few members are up")
    .addHelpText("after", examples("keys refresh"))
    .action(async (options: ConnectionOptions) => {
      const { run } = await import("../administration/perform.js");
      await run({ method: "refreshKeys", args: undefined }, options);
    });

  return keys;
}
