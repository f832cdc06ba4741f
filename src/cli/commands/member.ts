import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { Command } from "commander";
import { replicaKeyIn } from "../../deployment/layout.js";
import type { NewMember } from "../../services/administration/members.js";
import { forceHelp, withChangeOptions } from "../administration/options.js";
import { show } from "../administration/outcome.js";
import type { Flags, ViewRequest } from "../administration/requests.js";
import { checkAddress } from "../cluster-plan.js";
import { type ConnectionOptions, clusterPathOf, withConnectionOptions } from "../connection.js";
import { Failure } from "../exit.js";
import { examples } from "../help.js";
import { hint } from "../hints.js";
import { path, validName } from "../options.js";

type MemberOptions = ConnectionOptions & Flags;

const fileHelp = "the new replica's member.json, as `keygen` writes it";
const unresponsiveHelp = "make it wait before it can be added again, and longer each time";
const joinForceHelp = `do not wait for it to catch up, and ${forceHelp}`;

export function memberCommand(): Command {
  const member = new Command("member")
    .description(
      "Change the cluster's members while it serves. Each change returns once the new view is installed.",
    )
    .summary("add, remove, replace, move or list members")
    .addHelpText("after", examples("member add r4/member.json", "member list"));

  withChangeOptions(member.command("add"))
    .description("Add a replica. It becomes a member once it has started and caught up.")
    .summary("add a replica")
    .argument("<file>", fileHelp, path)
    .option("--force", joinForceHelp)
    .addHelpText("after", examples("member add r4/member.json"))
    .action((file: string, options: MemberOptions) =>
      admit(file, options, (member) => ({ method: "addMember", args: { member, force: options.force } })),
    );

  withChangeOptions(member.command("remove"))
    .description("Remove a member. Stop its replica afterwards.")
    .summary("remove a member")
    .argument("<name>", "the member", validName)
    .option("--unresponsive", unresponsiveHelp)
    .option("--force", `let the cluster tolerate fewer faults, and ${forceHelp}`)
    .addHelpText("after", examples("member remove r4"))
    .action((name: string, options: MemberOptions) =>
      change({ method: "removeMember", args: { name, ...flagsIn(options) } }, options),
    );

  withChangeOptions(member.command("replace"))
    .description(
      "Put a new replica in a member's place, in one change. It may take over the name and address.",
    )
    .summary("replace a member")
    .argument("<name>", "the member that leaves", validName)
    .argument("<file>", fileHelp, path)
    .option("--unresponsive", unresponsiveHelp)
    .option("--force", joinForceHelp)
    .addHelpText("after", examples("member replace r0 r4/member.json"))
    .action((name: string, file: string, options: MemberOptions) =>
      admit(file, options, (member) => ({
        method: "replaceMember",
        args: { name, member, ...flagsIn(options) },
      })),
    );

  withChangeOptions(member.command("move"))
    .description(
      "Give a member another address. Peers and clients follow, and a running replica listens there.",
    )
    .summary("give a member another address")
    .argument("<name>", "the member", validName)
    .argument("<host:port>", "its new address", checkAddress)
    .option("--force", forceHelp)
    .addHelpText("after", examples("member move r1 127.0.0.1:7111"))
    .action((name: string, address: string, options: MemberOptions) =>
      change({ method: "moveMember", args: { name, address } }, options),
    );

  withChangeOptions(member.command("cancel"))
    .description("Cancel the change of members or keys that is under way.")
    .summary("cancel the change under way")
    .addHelpText("after", examples("member cancel"))
    .action(cancel);

  withConnectionOptions(member.command("list"))
    .description("List the members, and bring cluster.json up to date. Any registered key may ask.")
    .summary("list the members")
    .option("--json", "print a JSON array")
    .addHelpText("after", examples("member list"))
    .action(async (options: ConnectionOptions) => {
      const { listMembers } = await import("../administration/list-members.js");
      await listMembers(options);
    });

  return member;
}

function flagsIn({ force, unresponsive }: Flags): Flags {
  return { force, unresponsive };
}

async function change(request: ViewRequest, options: MemberOptions, startAdvice?: string[]): Promise<void> {
  const { run } = await import("../administration/perform.js");
  await run(request, options, startAdvice);
}

async function admit(
  file: string,
  options: MemberOptions,
  requestFor: (member: NewMember) => ViewRequest,
): Promise<void> {
  const { loadMemberFile } = await import("../../deployment/credentials.js");
  const { kind: _kind, version: _version, ...member } = loadMemberFile(file);
  const folder = dirname(resolve(file));
  const startAdvice = existsSync(replicaKeyIn(folder))
    ? [
        `Start ${member.name}, with a --service for each of the cluster's services:`,
        `  ${hint("replica", folder, "--join", clusterPathOf(options))}`,
      ]
    : [
        `The operator of ${member.name} starts it by the command \`replica\`, with --join and a copy of cluster.json.`,
      ];
  await change(requestFor(member), options, startAdvice);
}

async function cancel(options: ConnectionOptions): Promise<void> {
  const { asAdministrator } = await import("../administration/administrator.js");
  const { perform } = await import("../administration/perform.js");
  const { json, description } = await asAdministrator(options, async (administrator) => {
    const { change } = await administrator.overview();
    if (change === undefined) throw new Failure("refused", "No change is under way.");
    return {
      ...change,
      ...(await perform(administrator, { method: "cancelChange", args: { change: change.id } })),
    };
  });
  show({ json, lines: [`Cancelled the change: ${description}.`] }, options);
}
