import { Command } from "commander";
import { forceHelp, withChangeOptions } from "../administration/options.js";
import { show } from "../administration/outcome.js";
import { describeProposal, type Proposal } from "../administration/requests.js";
import { type ConnectionOptions, withConnectionOptions } from "../connection.js";
import { Failure } from "../exit.js";
import { examples } from "../help.js";
import { wholeNumber } from "../options.js";

const parseId = wholeNumber(1, Number.MAX_SAFE_INTEGER);

export function approveCommand(): Command {
  return withChangeOptions(new Command("approve"))
    .description(
      "Approve a command that waits for administrators. The last approval carries it out, and the others " +
        "exit with 4. Without an ID, show what waits.",
    )
    .summary("show or approve the commands that wait")
    .argument("[id]", "as the command printed it", parseId)
    .option("--force", forceHelp)
    .addHelpText("after", examples("approve", "approve 1"))
    .action((id: number | undefined, options: ConnectionOptions) =>
      id === undefined ? list(options) : approve(id, options),
    );
}

export function withdrawCommand(): Command {
  return withConnectionOptions(new Command("withdraw"))
    .description("Withdraw a command that you proposed, or your approval of another's.")
    .summary("withdraw a waiting command, or an approval")
    .argument("<id>", "as `approve` shows it", parseId)
    .option("--json", "print the result as JSON")
    .addHelpText("after", examples("withdraw 1"))
    .action(withdraw);
}

async function list(options: ConnectionOptions): Promise<void> {
  const { asAdministrator } = await import("../administration/administrator.js");
  const proposals = await asAdministrator(options, (administrator) => administrator.proposals());
  const json = proposals.map((proposal) => ({ id: proposal.pending, ...proposal }));
  const lines =
    proposals.length === 0 ? ["No command waits for approval."] : proposals.flatMap(describeProposal);
  show({ json, lines }, options);
}

async function approve(id: number, options: ConnectionOptions): Promise<void> {
  const { asAdministrator } = await import("../administration/administrator.js");
  const { perform } = await import("../administration/perform.js");
  const outcome = await asAdministrator(options, async (administrator) => {
    const proposal = (await administrator.proposals()).find(({ pending }) => pending === id);
    if (proposal) return perform(administrator, proposal);
    throw new Failure("refused", `No command with the ID ${id} is waiting. To see those that are:`, [
      administrator.hint("approve"),
    ]);
  });
  show(outcome, options);
}

async function withdraw(id: number, options: ConnectionOptions): Promise<void> {
  const { asAdministrator } = await import("../administration/administrator.js");
  const left = await asAdministrator(options, ({ client }) =>
    client.call<Proposal | undefined>("parsimony.withdraw", { id }),
  );
  const lines = left ? ["Withdrew your approval.", ...describeProposal(left)] : [`Withdrew command ${id}.`];
  show({ json: { id, withdrawn: left ? "approval" : "command" }, lines }, options);
}
