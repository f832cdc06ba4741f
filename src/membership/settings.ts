export const laneNames = ["signed", "short", "mac", "async"] as const;
export type LaneName = (typeof laneNames)[number];

export const executionModes = ["committee", "all"] as const;

/** The rules that a cluster is founded with. Its id covers them, so they hold for its whole life. */
export interface Settings {
  readonly ordering: LaneName;
  /** Who executes users' services: t+1 replicas, or all. */
  readonly execution: (typeof executionModes)[number];
  /** What one call of a user's service may take, in wall time and in the memory of its process. */
  readonly callSeconds: number;
  readonly callMemoryMiB: number;
  readonly idempotencyHours: number;
}

export type SettingsPlan = { readonly [Name in keyof Settings]?: Settings[Name] | undefined };

/** What a new cluster gets. The lane is the one that measures best with four replicas. */
export const defaultSettings: Settings = {
  ordering: "mac",
  execution: "committee",
  callSeconds: 120,
  callMemoryMiB: 512,
  idempotencyHours: 24,
};

export const settingNames = Object.keys(defaultSettings) as (keyof Settings)[];

/** Takes the settings among the fields of `plan`, and the defaults for the rest. */
export function settingsOf(plan: SettingsPlan): Settings {
  const given = settingNames.filter((name) => plan[name] !== undefined).map((name) => [name, plan[name]]);
  return { ...defaultSettings, ...Object.fromEntries(given) };
}
