/** What the cluster cannot check about a change: it knows neither who is up, nor the founders' addresses. */
import { thresholdsFor } from "../../membership/thresholds.js";
import type { View } from "../../membership/view.js";
import { checkAddress } from "../cluster-plan.js";
import { Failure } from "../exit.js";
import { note } from "../output.js";
import type { Administrator } from "./administrator.js";
import { isForced, joinerOf, type ViewRequest } from "./requests.js";

export async function checkNextView(administrator: Administrator, request: ViewRequest): Promise<void> {
  const { view } = administrator;
  const joiner = joinerOf(request);
  const subject =
    request.method === "refreshKeys" || request.method === "addMember" ? undefined : request.args.name;
  const others = [...view.members.values()].filter(({ name }) => name !== subject);
  // The cluster refuses these in its own words.
  if (subject !== undefined && !view.members.has(subject)) return;
  if (others.some(({ name }) => name === joiner?.name)) return;

  const address = request.method === "moveMember" ? request.args.address : joiner?.address;
  const occupant = others.find((member) => checkAddress(member.address) === address);
  if (occupant) throw new Failure("refused", `${occupant.name} is at ${address} already.`);

  const staying = request.method === "moveMember" ? view.names : others.map(({ name }) => name);
  const { replicas } = await administrator.status();
  const down = staying.filter((name) => !replicas.some((replica) => replica.name === name && replica.up));
  const size = staying.length + (joiner ? 1 : 0);
  const { tolerates } = thresholdsFor(size);
  if (down.length === 0 || down.length <= tolerates) return;
  const problem =
    `The new view would have no working quorum: it needs ${size - tolerates} of its ${size} members up, ` +
    `and would have ${size - down.length}. Down: ${down.join(", ")}.`;
  if (administrator.options.force || isForced(request)) return note(`Warning: ${problem}`);
  throw new Failure("refused", problem, [
    "Start or replace those first. With --force, the change begins now and waits for them.",
  ]);
}

/** Whether the view is as the request would make it. */
export function fulfils({ members }: View, { method, args }: ViewRequest): boolean {
  switch (method) {
    case "addMember":
      return members.get(args.member.name)?.tlsKey === args.member.tlsKey;
    case "removeMember":
      return !members.has(args.name);
    case "replaceMember":
      return (
        members.get(args.member.name)?.tlsKey === args.member.tlsKey &&
        (args.name === args.member.name || !members.has(args.name))
      );
    case "moveMember":
      return members.get(args.name)?.address === args.address;
    case "refreshKeys":
      return false;
  }
}
