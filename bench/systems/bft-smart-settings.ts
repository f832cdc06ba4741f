import type { Traffic } from "../workloads.ts";

export type Settings = Readonly<Record<string, string | number | boolean>>;

const durableAndSigned: Settings = {
  "system.communication.useSignatures": 1,
  "system.totalordermulticast.log_to_disk": true,
  "system.totalordermulticast.sync_log": true,
  // A checkpoint deletes the log, so the log is durable only if the checkpoint is.
  "system.totalordermulticast.sync_ckp": true,
};

/** What differs from the shipped system.config. */
export function settingsFor(traffic: Traffic, isDurable: boolean, address: string): Settings {
  return {
    "system.communication.bindaddress": address,
    // In seconds. Calls stay open while the client is suspended for the other systems' turns.
    "system.client.invokeOrderedTimeout": 86_400,
    ...(traffic.readShare > 0 && { "system.optimizations.readonly_requests": true }),
    ...(isDurable && durableAndSigned),
  };
}

/** Refuses a setting that the file lacks, since BFT-SMaRt would ignore it in silence. */
export function withSettings(file: string, settings: Settings): string {
  const lines = file.split(/\r?\n/);
  for (const [name, value] of Object.entries(settings)) {
    const index = lines.findLastIndex((line) => line.split("=")[0]?.trim() === name);
    if (index < 0) throw new Error(`BFT-SMaRt's system.config has no ${name}. Is it version 2.0?`);
    lines[index] = `${name} = ${value}`;
  }
  return lines.join("\n");
}
