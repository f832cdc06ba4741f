import { type Measured, type Setup, Subject } from "./subject.ts";

export interface Timing {
  readonly turns: number;
  readonly turnSeconds: number;
  readonly warmUpSeconds: number;
}

export interface Comparison {
  readonly setup: Setup;
  readonly faulty: Measured;
  readonly faultFree: Measured;
}

/** The fault-free cluster is as new as the others, since a process gets faster and larger as it ages. */
export async function compare(base: Setup, setups: readonly Setup[], timing: Timing): Promise<Comparison[]> {
  const faultFree = new Subject(base);
  const faulty = setups.map((setup) => ({ setup, subject: new Subject(setup) }));
  // In the middle, its turns are as near as can be to those of the others.
  const subjects = faulty
    .map(({ subject }) => subject)
    .toSpliced(Math.floor(faulty.length / 2), 0, faultFree);
  for (const subject of subjects) {
    await subject.start();
    await subject.warmUp(timing.warmUpSeconds);
  }
  for (let round = 0; round < timing.turns; round++) {
    for (const subject of round % 2 === 0 ? subjects : subjects.toReversed())
      await subject.takeTurn(timing.turnSeconds);
  }
  for (const subject of subjects) await subject.stop();
  return faulty.map(({ setup, subject }) => ({
    setup,
    faulty: subject.measured,
    faultFree: faultFree.measured,
  }));
}
