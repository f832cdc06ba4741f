export interface Axis {
  readonly ticks: readonly number[];
  position(value: number): number;
}

/** Ticks at 1, 2 and 5 of each decade, with some room around the values, laid between two coordinates. */
export function logAxis(values: readonly number[], from: number, to: number): Axis {
  const least = Math.min(...values) / 1.15;
  const most = Math.max(...values) * 1.15;
  const candidates: number[] = [];
  for (let decade = Math.floor(Math.log10(least)); decade <= Math.ceil(Math.log10(most)); decade++) {
    candidates.push(...[1, 2, 5].map((digit) => Number(`${digit}e${decade}`)));
  }
  const first = candidates.findLast((tick) => tick <= least) ?? least;
  const last = candidates.find((tick) => tick >= most) ?? most;
  return {
    ticks: candidates.filter((tick) => tick >= first && tick <= last),
    position: (value) =>
      Number((from + ((to - from) * Math.log(value / first)) / Math.log(last / first)).toFixed(1)),
  };
}
