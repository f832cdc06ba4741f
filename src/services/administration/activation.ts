import { checkCount, checkFields } from "../arguments.js";
import type { BuiltInMethod } from "../built-in.js";
import { holdersOf, serviceRecords } from "../catalogue.js";
import { readCounter } from "../counters.js";
import { enqueue } from "../queue.js";
import { checkName, refuse } from "./fields.js";

/** Queues the migration. Calls before it in the queue run the old version, and if it succeeds the rest run the new. */
export const activateService: BuiltInMethod = (state, args, { rules: { view }, position }) => {
  const fields = checkFields(args, "arguments", ["name", "version"]);
  const name = checkName(fields.name, "service");
  const version = checkCount(fields.version, "version");
  const record = serviceRecords.get(state, name) ?? refuse("not-found", `There is no service ${name}.`);
  if (record.activating !== undefined)
    refuse("busy", `Version ${record.activating} of ${name} is being activated.`);
  if (version === record.version) refuse("active", `Service ${name} is at version ${version} already.`);
  if (version < record.version)
    refuse(
      "older",
      `Service ${name} is at version ${record.version}, and its state cannot go back to ${version}.`,
    );

  const holders = holdersOf(state, view, { name, version });
  const needed = view.names.length - view.tolerates;
  if (holders.length < needed) {
    const lacking = view.names.filter((replica) => !holders.includes(replica)).join(", ");
    const problem = `Version ${version} of ${name} is loaded on ${holders.length} replicas, and needs ${needed}.`;
    refuse("not-loaded", `${problem} Restart ${lacking} one by one, with a --service for each version.`);
  }
  serviceRecords.set(state, name, { ...record, activating: version, failure: undefined });
  enqueue(state, { type: "migration", position, now: readCounter(state, "now"), service: name, version });
};
