/** Changes one small thing in a decoded message, whatever its type, and keeps it plausible. */
import type { Random } from "../random.js";

type Fields = Readonly<Record<string, unknown>>;

/** Makes sound again a part that holds a change: encodes it anew, or signs it. */
export type Mend = (field: string, part: Fields) => Fields;

interface Spot {
  readonly field: string;
  readonly value: unknown;
  /** The whole message, with this in the spot. */
  readonly with: (value: unknown) => unknown;
}

const rememberedPerField = 16;

export class SmallChanges {
  /** What earlier messages had, by field. */
  private readonly seen = new Map<string, unknown[]>();

  constructor(private readonly random: Random) {}

  remember(message: Fields): void {
    for (const { field, value } of spotsIn(
      message,
      "",
      (same) => same,
      (_, part) => part,
    )) {
      const values = this.seen.get(field) ?? [];
      if (value !== undefined && values.push(value) > rememberedPerField) values.shift();
      this.seen.set(field, values);
    }
  }

  /** The result may not fit the message's schema. */
  apply(message: Fields, names: readonly string[], mend: Mend): unknown {
    const spot = this.random.pick([...spotsIn(message, "", (same) => same, mend)]);
    return spot.with(this.neighbourOf(spot, names));
  }

  private neighbourOf({ field, value }: Spot, names: readonly string[]): unknown {
    const { random } = this;
    const earlier = (): unknown => random.pick([value, ...(this.seen.get(field) ?? [])]);
    if (typeof value === "boolean") return !value;
    if (typeof value === "number") return Math.max(0, value + random.pick([-2, -1, -1, 1, 1, 2]));
    if (typeof value === "string" && names.includes(value)) return random.pick(names);
    if (value instanceof Uint8Array && random.chance(0.3)) {
      const flipped = random.below(value.length);
      return Uint8Array.from(value, (byte, index) => (index === flipped ? byte ^ 1 : byte));
    }
    if (Array.isArray(value) && value.length > 0) {
      const index = random.below(value.length);
      return random.pick([
        value.toSpliced(index, 1),
        value.toSpliced(index, 0, value[index]),
        value.with(index, random.pick(value)),
        value.toReversed(),
        earlier(),
      ]);
    }
    return isFields(value) && random.chance(0.3) ? undefined : earlier();
  }
}

function* spotsIn(value: unknown, field: string, put: Spot["with"], mend: Mend): Generator<Spot> {
  if (Array.isArray(value)) {
    for (const [index, item] of value.entries())
      yield* spotsIn(item, `${field}[]`, (changed) => put(value.with(index, changed)), mend);
  } else if (isFields(value)) {
    // An encoded part's bytes follow from its value.
    const isEncoded = "value" in value && "bytes" in value;
    for (const [key, part] of Object.entries(value)) {
      if (key === "type" || (isEncoded && key === "bytes")) continue;
      const putPart = (changed: unknown): unknown => put(mend(field, { ...value, [key]: changed }));
      if (!isEncoded && key !== "message") yield { field: key, value: part, with: putPart };
      yield* spotsIn(part, key, putPart, mend);
    }
  }
}

function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !(value instanceof Uint8Array);
}
