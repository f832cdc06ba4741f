import { signAsReplica, type Unsigned } from "../calls/request.js";
import { toHex } from "../codec/bytes.js";
import { decode } from "../codec/schema.js";
import type { CoinKey, CoinScheme, ReplicaCrypto } from "../crypto/suite.js";
import { publicKeysFor } from "../membership/founding.js";
import type { View } from "../membership/view.js";
import { frameSchema } from "../replica/frames.js";
import { type Change, changeIn } from "../services/membership/change.js";
import { possessionBytes } from "../services/membership/key-making.js";
import type { Cluster } from "./cluster.js";

const cheats = [
  "cheats the slow",
  "cheats the slow",
  "cheats at random",
  "malformed commitments",
  "foreign commitments",
  "wrong disclosure",
  "wrong disclosure",
  "no disclosure",
] as const;

/**
 * Cheats when coin keys are made, and says false things about each change in its own name. Must be set up before
 * it starts. Returns what redraws how it cheats.
 */
export function cheatAsDealer(cluster: Cluster, name: string): () => void {
  const { random, crypto, coin } = cluster.world;
  const machine = cluster.machine(name);
  let cheat = random.pick(cheats);

  /** One that is down, frozen in the past or catching up will be among the last to look at its key. */
  const isSlow = (exchangeKey: Uint8Array): boolean => {
    const holder = changeIn(machine.store)?.members.find((other) => other.exchangeKey === toHex(exchangeKey));
    const other = holder && cluster.machines.get(holder.name);
    return other !== undefined && (!other.replica?.term || other.store.position < machine.store.position);
  };
  const isCheated = (exchangeKey: Uint8Array): boolean =>
    cheat === "cheats the slow" ? isSlow(exchangeKey) || random.chance(0.1) : random.chance(0.25);

  const exchangeKey: ReplicaCrypto["exchangeKey"] = (seed) => {
    const key = crypto.exchangeKey(seed);
    return {
      ...key,
      seal(message, nonce, publicKey) {
        if (!isCheated(publicKey)) return key.seal(message, nonce, publicKey);
        const sealed = key.seal(random.bytes(message.length), nonce, publicKey);
        return random.chance(0.5) ? sealed : random.bytes(sealed.length);
      },
    };
  };
  const deal: CoinScheme["deal"] = (threshold, bytes) => {
    const honest = coin.deal(threshold, bytes);
    const other = coin.deal(threshold, random.bytes);
    const sealed = new Set<number>();
    // A key is asked for first to be sealed, and then to be disclosed.
    const keyOf = (holder: number): CoinKey =>
      cheat === "wrong disclosure" && sealed.size === sealed.add(holder).size
        ? other(holder)
        : honest(holder);
    const [, ...rest] = honest.commitments;
    const malformed = random.pick([rest, [new Uint8Array(32), ...rest], [...other.commitments, ...rest]]);
    const { commitments } = cheat === "foreign commitments" ? other : honest;
    return Object.assign(keyOf, { commitments: cheat === "malformed commitments" ? malformed : commitments });
  };

  const falsehoods = ({ id: change, members, rekeying }: Change, view: View): Unsigned[] => {
    if (!rekeying) {
      const keys = [{ holder: random.below(members.length + 2), secretKey: random.bytes(32) }];
      const dealers = [...view.names, name, "nobody"];
      const acknowledgement = { type: "acknowledgement", change, dealers, services: [] } as const;
      return [acknowledgement, acknowledgement, { type: "disclosure", change, keys }];
    }
    const secret = random.bytes(32);
    const possession = crypto.signingKey(secret).sign(possessionBytes(view, change, name, crypto));
    const thrownAway = { type: "rekey", change, ...publicKeysFor(secret, crypto), possession } as const;
    const victim = random.pick(members);
    return [
      thrownAway,
      { ...thrownAway, signingKey: victim.signingKey },
      { ...thrownAway, exchangeKey: victim.exchangeKey },
      { ...thrownAway, exchangeKey: toHex(new Uint8Array(32)) },
      { ...thrownAway, possession: random.bytes(64) },
    ];
  };
  const told = new Map<string, number>();
  const speakFalsely = (): void => {
    const term = machine.replica?.term;
    const change = term?.isLive ? changeIn(term.executor.state) : undefined;
    if (term === undefined || change === undefined) return;
    const stage = `${change.id} ${change.rekeying === undefined}`;
    const times = told.get(stage) ?? 0;
    told.set(stage, times + 1);
    if (times >= 4 || random.chance(0.5)) return;
    const request = signAsReplica(random.pick(falsehoods(change, term.notary.view)), term.notary);
    term.host.handle({ type: "own-request", request, to: "all" });
  };

  cluster.byzantine.add(name);
  machine.tools = { crypto: { ...crypto, exchangeKey }, coin: { ...coin, deal } };
  machine.onDelivery = () => machine.process?.soon(speakFalsely);
  machine.tap.toPeer = (_, bytes) =>
    cheat === "no disclosure" && holdsDisclosure(bytes) ? undefined : bytes;
  return () => {
    cheat = random.pick(cheats);
  };
}

function holdsDisclosure(bytes: Uint8Array): boolean {
  const frame = decode(frameSchema, bytes);
  if (frame.type !== "ordering" || frame.message.type !== "forward") return false;
  return frame.message.requests.some(({ body }) => body.value.type === "disclosure");
}
