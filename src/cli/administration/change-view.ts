/** Sees a change of view through, from its request until the new view serves. */

import { setTimeout as sleep } from "node:timers/promises";
import type { ReplicaStatus } from "../../client/status.js";
import { equalBytes } from "../../codec/bytes.js";
import { nativeCrypto } from "../../crypto/native.js";
import { ParsimonyError } from "../../errors.js";
import { ViewChain } from "../../membership/view-chain.js";
import type { Overview } from "../../services/administration/administration.js";
import type { BegunChange } from "../../services/administration/members.js";
import { describeSize } from "../cluster-summary.js";
import { Failure, isRefusedAs } from "../exit.js";
import { note } from "../output.js";
import type { Administrator } from "./administrator.js";
import { checkNextView, fulfils } from "./next-view.js";
import type { Outcome } from "./outcome.js";
import { isForced, isProposal, joinerOf, type ViewRequest } from "./requests.js";
import { Wait } from "./wait.js";

const keyCheckMs = 2000;

/** `startAdvice` is shown if the joiner is not running. */
export async function changeView(
  administrator: Administrator,
  request: ViewRequest,
  startAdvice: readonly string[] = [],
): Promise<Outcome> {
  const begun = await begin(administrator, request);
  const joiner = joinerOf(request)?.name;
  if (begun) {
    const overview = await follow(administrator, begun.change, startAdvice);
    if (overview && overview.view <= begun.view && overview.installed !== begun.change)
      throw new Failure("refused", "The change was cancelled.");
  }
  const number = begun?.view ?? administrator.view.number;
  await untilServing(administrator, number, isForced(request) ? undefined : joiner);

  const chain = new ViewChain(administrator.client.cluster(), nativeCrypto);
  const [before, { names, tolerates, members } = chain.current] = [chain.at(number - 1), chain.at(number)];
  const installed = `View ${number} has ${names.join(", ")}: ${describeSize(names.length)}.`;
  const json = { view: number, tolerates, members: names };
  if (request.method !== "refreshKeys") return { json, lines: [`${describeDone(request)} ${installed}`] };

  const kept = [...members.values()]
    .filter(({ name, signingKey }) =>
      equalBytes(signingKey, before?.members.get(name)?.signingKey ?? signingKey),
    )
    .map(({ name }) => name);
  for (const name of kept)
    note(
      `Warning: ${name} did not answer, and kept its signing key. Refresh again once it is up, or replace it.`,
    );
  return { json: { ...json, kept }, lines: [`Refreshed the keys. ${installed}`] };
}

/** Waits its turn. Undefined if the change before it was the same, as when a command is run again. */
async function begin(administrator: Administrator, request: ViewRequest): Promise<BegunChange | undefined> {
  const isDeciding = !isProposal(request) || request.approvers.length + 1 >= request.needed;
  for (;;) {
    // It also tells a cluster that is down from one that this change would bring down.
    const { change } = await administrator.overview();
    if (isDeciding) await checkNextView(administrator, request);
    try {
      return await administrator.submit<BegunChange>(request);
    } catch (error) {
      if (!isRefusedAs(error, "busy")) throw error;
    }
    if (change === undefined) continue;
    note(`Another change comes first: ${change.description}.`);
    const overview = await follow(administrator, change.id, [], "This command has not taken effect. ");
    if (overview) await untilServing(administrator, overview.view, undefined);
    if (fulfils(administrator.view, request)) return undefined;
  }
}

/** Until that change is over. Undefined if it has ended our own rights, as those of a leaving member's operator. */
async function follow(
  administrator: Administrator,
  id: number,
  startAdvice: readonly string[],
  caveat = "",
): Promise<Overview | undefined> {
  const wait = new Wait(administrator.options.timeout, [
    `${caveat}The change under way goes on. To see it, or to cancel it:`,
    administrator.hint("member", "list"),
    administrator.hint("member", "cancel"),
  ]);
  const advice = [...startAdvice];
  for (let looks = 0; ; looks++) {
    const overview = await overviewIfAllowed(administrator);
    if (overview?.change?.id !== id) return overview;
    const { awaits = "the new view" } = overview.change;
    // A joiner that is running takes a moment to be seen.
    const joiner = looks % 10 === 9 ? await joinerIfAllowed(administrator) : undefined;
    if (joiner?.up === false) note(...advice.splice(0));
    if (joiner?.transfer) {
      note(`${joiner.name} has fetched ${joiner.transfer.percent}% of the state.`);
      wait.advance(joiner.transfer.bytes);
    }
    await wait.pause(awaits);
  }
}

async function untilServing(
  administrator: Administrator,
  view: number,
  joiner: string | undefined,
): Promise<void> {
  const wait = new Wait(administrator.options.timeout, [
    "The change has been decided. To see how the replicas are:",
    administrator.hint("status"),
  ]);
  while (administrator.view.number < view) await wait.pause(`the members to sign view ${view}`);
  // An answer now is the new view's, and takes a quorum of it.
  if ((await overviewIfAllowed(administrator)) === undefined) return;
  while (joiner !== undefined) {
    const replica = await joinerIfAllowed(administrator, joiner);
    if (replica?.role !== "learner") return;
    wait.advance(replica.transfer?.bytes ?? 0);
    await wait.pause(`${joiner} to vote`);
  }
}

async function overviewIfAllowed(administrator: Administrator): Promise<Overview | undefined> {
  const over = new AbortController();
  // A key that has been replaced may get no answer in the session that it had opened, but `status` is refused.
  const untilKeyIsRefused = async (): Promise<never> => {
    for (;;) {
      await sleep(keyCheckMs, undefined, { signal: over.signal });
      await administrator.status();
    }
  };
  try {
    return await Promise.race([administrator.overview(), untilKeyIsRefused()]);
  } catch (error) {
    if (isRefusedAs(error, "DENIED")) return undefined;
    if (!(error instanceof ParsimonyError && error.code === "EXPIRED")) throw error;
  } finally {
    over.abort();
  }
  // The session went with the key, perhaps. Opening the next one will tell.
  return overviewIfAllowed(administrator);
}

/** Undefined if there is none, or if the change has just ended our rights. */
async function joinerIfAllowed(
  administrator: Administrator,
  name?: string,
): Promise<ReplicaStatus | undefined> {
  try {
    const { replicas } = await administrator.status();
    return replicas.find((replica) => (name === undefined ? replica.joining : replica.name === name));
  } catch (error) {
    if (isRefusedAs(error, "DENIED")) return undefined;
    throw error;
  }
}

function describeDone({ method, args }: Exclude<ViewRequest, { method: "refreshKeys" }>): string {
  switch (method) {
    case "addMember":
      return `Added ${args.member.name}.`;
    case "removeMember":
      return `Removed ${args.name}, which can be stopped.`;
    case "replaceMember":
      return `Replaced ${args.name} with ${args.member.name}.`;
    case "moveMember":
      return `Moved ${args.name} to ${args.address}.`;
  }
}
