import { toHex } from "../../codec/bytes.js";
import { describeSize } from "../cluster-summary.js";
import type { ConnectionOptions } from "../connection.js";
import { Failure, isRefusedAs } from "../exit.js";
import { fingerprintOf } from "../fingerprint.js";
import { table } from "../table.js";
import { type Administrator, asAdministrator } from "./administrator.js";
import { show } from "./outcome.js";

/** Works without a quorum, as `status` does. */
export function listMembers(options: ConnectionOptions): Promise<void> {
  return asAdministrator(options, async (administrator) => {
    const { replicas, quorum } = await administrator.status();
    const voters = replicas.filter(({ role }) => role === "voter").length;
    const underWay = voters >= quorum && !options.json ? await describeChange(administrator) : [];
    const { view } = administrator;
    const cluster = administrator.client.cluster();
    const records = cluster.views?.at(-1)?.members ?? cluster.members;
    const members = [...view.members.values()].map(({ name, address, domain, tlsKey, ...keys }) => {
      const [signingKey, exchangeKey] = [toHex(keys.signingKey), toHex(keys.exchangeKey)];
      const operator = records.find((record) => record.name === name)?.operator;
      const up = replicas.some((replica) => replica.name === name && replica.up);
      const fingerprint = fingerprintOf({ signingKey, tlsKey, exchangeKey });
      return { name, address, up, domain, operator, signingKey, fingerprint };
    });
    const rows = members.map(({ name, address, up, domain = "-", operator = "-", fingerprint }) => {
      return [name, address, up ? "up" : "down", domain, operator, fingerprint];
    });
    const lines = [
      `View ${view.number}: ${describeSize(members.length)}.`,
      "",
      ...table([["MEMBER", "ADDRESS", "STATE", "DOMAIN", "OPERATOR", "FINGERPRINT"], ...rows]),
      ...underWay,
    ];
    show({ json: members, lines }, options);
    if (members.filter(({ up }) => up).length < view.oneCorrect)
      throw new Failure("noAnswer", "Too few members answered to tell whether there is a later view.");
  });
}

/** Only administrators are told. */
async function describeChange(administrator: Administrator): Promise<string[]> {
  try {
    const { change } = await administrator.overview();
    if (change === undefined) return [];
    const { id, description, awaits = "the new view" } = change;
    return ["", `Change ${id} is under way: ${description}. It waits for ${awaits}.`];
  } catch (error) {
    if (isRefusedAs(error, "DENIED")) return [];
    throw error;
  }
}
