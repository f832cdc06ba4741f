export const laneNames = ["signed", "short", "mac", "async"] as const;
export type LaneName = (typeof laneNames)[number];

/** What a new cluster gets. The lane is the one that measures best with four replicas. */
export const defaultSettings = { ordering: "mac", idempotencyHours: 24 } as const;
