import type { Backup } from "../deployment/backup/backup-file.js";
import { MiB } from "../limits.js";

export function describeBytes(bytes: number): string {
  return `${(bytes / MiB).toFixed(1)} MiB`;
}

export function summarizeBackup({ path, cluster, signed, now, keys, bytes }: Backup) {
  const { view, position } = signed.checkpoint;
  const signers = signed.signatures.map(({ signer }) => signer).sort();
  return {
    file: path,
    cluster: cluster.id,
    view,
    position,
    time: new Date(now).toISOString(),
    signers,
    keys,
    bytes,
  };
}

export function describeBackup(backup: Backup): string[] {
  const { cluster, view, position, time, signers, keys, bytes } = summarizeBackup(backup);
  return [
    `  cluster   ${cluster}`,
    `  position  ${position}, signed by ${signers.join(", ")} of view ${view}`,
    `  time      ${time}`,
    `  keys      ${keys}, in ${describeBytes(bytes)}`,
  ];
}
