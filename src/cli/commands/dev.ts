import { resolve } from "node:path";
import { Command } from "commander";
import { defaultDirectory } from "../../deployment/layout.js";
import { withPlanOptions } from "../cluster-plan.js";
import type { DevOptions } from "../dev/run-cluster.js";
import { examples } from "../help.js";
import { serviceOption } from "../options.js";

export function devCommand(): Command {
  return withPlanOptions(new Command("dev").addOption(serviceOption()))
    .description(
      "Run a whole cluster on this machine, a process for each replica, until Ctrl-C. " +
        "The cluster is created if there is none, and its data stays.",
    )
    .summary("run a whole cluster on this machine")
    .addHelpText("after", examples("dev", "dev --dir my-cluster --replicas 7 --base-port 7200"))
    .action(dev);
}

async function dev(options: DevOptions): Promise<void> {
  const { runCluster } = await import("../dev/run-cluster.js");
  await runCluster(resolve(options.dir ?? defaultDirectory()), options);
}
