export const laneNames = ["signed", "short", "mac", "async"] as const;
export type LaneName = (typeof laneNames)[number];

export const executionModes = ["committee", "all"] as const;

/** When a member against which there is proof is removed. "keep-tolerance" waits until that does not lower t. */
export const removalPolicies = ["keep-tolerance", "always", "never"] as const;

/** The rules that a cluster is founded with. Its id covers them, so they hold for its whole life. */
export interface Settings {
  readonly ordering: LaneName;
  /** Who executes users' services: t+1 replicas, or all. */
  readonly execution: (typeof executionModes)[number];
  /** What one call of a user's service may take, in wall time and in the memory of its process. */
  readonly callSeconds: number;
  readonly callMemoryMiB: number;
  readonly idempotencyHours: number;
  /** How many administrators must approve a change to clients, members, keys or services. */
  readonly approvals: number;
  readonly removeProven: (typeof removalPolicies)[number];
  /** The least that a member which was removed as unresponsive waits before it can be added again. */
  readonly readmissionSeconds: number;
}

export type SettingsPlan = { readonly [Name in keyof Settings]?: Settings[Name] | undefined };

/** What a new cluster gets. The lane is the one that measures best with four replicas. */
export const defaultSettings: Settings = {
  ordering: "mac",
  execution: "committee",
  callSeconds: 120,
  callMemoryMiB: 512,
  idempotencyHours: 24,
  approvals: 1,
  removeProven: "keep-tolerance",
  readmissionSeconds: 60,
};

export const settingNames = Object.keys(defaultSettings) as (keyof Settings)[];

/** Takes the settings among the fields of `plan`, and the defaults for the rest. */
export function settingsOf(plan: SettingsPlan): Settings {
  const given = settingNames.filter((name) => plan[name] !== undefined).map((name) => [name, plan[name]]);
  return { ...defaultSettings, ...Object.fromEntries(given) };
}
