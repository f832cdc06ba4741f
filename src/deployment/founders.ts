/** The founders of a cluster in which no party ever holds another's secret. */
import { ParsimonyError } from "../errors.js";
import { limits } from "../limits.js";
import type { ClusterFile } from "../membership/cluster-file.js";
import { loadMemberFile } from "./credentials.js";

/** Sorted by name, so that parties who list the same files in another order get the same cluster. */
export function readFounders(paths: readonly string[]): Pick<ClusterFile, "members" | "administrators"> {
  checkReplicaCount(paths.length);
  const owners = new Map<string, string>();
  const founders = paths.map((path) => {
    const { name, address, domain, signingKey, tlsKey, exchangeKey, operator } = loadMemberFile(path);
    if (operator === undefined)
      throw new ParsimonyError("INVALID", `${path} names no operator. Make each founder with \`keygen\`.`);
    const keys = [signingKey, tlsKey, exchangeKey, operator.signingKey, operator.tlsKey];
    const claims = [`name ${name}`, `address ${address}`, `operator ${operator.name}`];
    for (const claim of [...claims, ...keys.map((key) => `key ${key}`)]) {
      const owner = owners.get(claim);
      if (owner !== undefined)
        throw new ParsimonyError(
          "INVALID",
          `${owner} and ${path} both have the ${claim}. Each needs its own.`,
        );
      owners.set(claim, path);
    }
    const place = { name, address, ...(domain && { domain }) };
    return { member: { ...place, operator: operator.name, signingKey, tlsKey, exchangeKey }, operator };
  });
  founders.sort((a, b) => (a.member.name < b.member.name ? -1 : 1));
  return {
    members: founders.map(({ member }) => member),
    administrators: founders.map(({ operator }) => operator),
  };
}

export function checkReplicaCount(count: number): void {
  if (count < 1 || count > limits.replicas)
    throw new ParsimonyError("INVALID", `A cluster has from 1 to ${limits.replicas} replicas, not ${count}.`);
}
