/** Apart from the modes themselves, so that the command line can list them without loading a replica. */
export const modeSummaries = {
  mute: "keeps its connections open and says nothing",
  slow: "holds back every message",
  equivocate: "tells different replicas different things, and signs both",
  censor: "leaves out one client's calls",
  "wrong-result": "gives clients wrong results, and votes for them",
  "wrong-state": "vouches for a false state, and hands it to those who fetch",
  "bad-signature": "spoils every signature that it sends",
  "false-complaint": "complains of every leader, and accuses correct replicas with forged proof",
  replay: "sends old messages again, its own and others'",
  flood: "buries its peers in junk, far-future rounds and messages that are costly to check",
} as const;

export type ModeName = keyof typeof modeSummaries;

export function isModeName(name: unknown): name is ModeName {
  return typeof name === "string" && Object.hasOwn(modeSummaries, name);
}

export const modeNames: readonly ModeName[] = Object.keys(modeSummaries).filter(isModeName);
