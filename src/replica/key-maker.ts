import type { ServiceVersion, Unsigned } from "../calls/request.js";
import { fromHex } from "../codec/bytes.js";
import { deal, openDealing } from "../membership/dealing.js";
import { publicKeysFor } from "../membership/founding.js";
import { thresholdsFor } from "../membership/thresholds.js";
import type { View } from "../membership/view.js";
import { type Change, changeIn, type DealingRecord, dealingsOf } from "../services/membership/change.js";
import { holdersWithoutKey, isRekeyingOver, possessionBytes } from "../services/membership/key-making.js";
import type { WorkingState } from "../storage/working-state.js";
import type { Keyring } from "./keyring.js";

type State = Pick<WorkingState, "get" | "range" | "position">;

/** This replica's part in a change of view: from the state, what it has yet to say. */
export class KeyMaker {
  /** For the change at hand. Both cost many multiplications. */
  private memory:
    | { change: number; dealt?: ReturnType<typeof deal>; verdicts: Map<string, boolean> }
    | undefined;

  constructor(
    private readonly keyring: Keyring,
    private readonly services: readonly ServiceVersion[],
    private readonly onCheat: (dealer: string) => void,
  ) {}

  due(state: State, view: View, now: number): Unsigned[] {
    const change = changeIn(state);
    if (change?.id !== this.memory?.change) this.memory = undefined;
    if (change === undefined) return [];
    const isMember = this.keyring.memberIn(view) !== undefined;
    if (change.rekeying) return isMember ? this.rekey(change, view, state.position, now) : [];
    this.memory ??= { change: change.id, verdicts: new Map() };
    const dealings = dealingsOf(state, change.id);
    return [
      ...(isMember ? this.asDealer(change, dealings, view) : []),
      ...this.asHolder(change, dealings, view),
    ];
  }

  private rekey(change: Change, view: View, position: number, now: number): Unsigned[] {
    const { identity, tools } = this.keyring;
    if (change.rekeying?.done.includes(identity.name))
      return isRekeyingOver(change, now) ? [{ type: "nudge", after: position }] : [];
    const secret = this.keyring.nextSecret(change.id);
    if (secret === undefined) return [];
    const possession = tools.crypto
      .signingKey(secret)
      .sign(possessionBytes(view, change.id, identity.name, tools.crypto));
    return [{ type: "rekey", change: change.id, ...publicKeysFor(secret, tools.crypto), possession }];
  }

  private asDealer(change: Change, dealings: Map<string, DealingRecord>, view: View): Unsigned[] {
    const { keyring, memory } = this;
    const dealer = keyring.identity.name;
    if (memory === undefined || [...change.complete, ...change.cheats].includes(dealer)) return [];
    // In a refresh, whoever has the old secret must learn nothing of the new coin.
    const secret = this.placeIn(change)?.secret ?? keyring.signingSecret;
    memory.dealt ??= deal(
      secret,
      { cluster: view.cluster, change: change.id, dealer },
      change.members,
      keyring.tools,
    );
    const { dealing, keyOf } = memory.dealt;
    const record = dealings.get(dealer);
    if (record === undefined) return [{ type: "dealing", change: change.id, dealing }];
    const holders = holdersWithoutKey(change, record);
    if (holders.length > thresholdsFor(change.members.length).tolerates) return [];
    return [
      {
        type: "disclosure",
        change: change.id,
        keys: holders.map((holder) => ({ holder, secretKey: keyOf(holder) })),
      },
    ];
  }

  private asHolder(change: Change, dealings: Map<string, DealingRecord>, view: View): Unsigned[] {
    const { keyring, memory } = this;
    const place = this.placeIn(change);
    if (place === undefined || memory === undefined) return [];
    const { name } = keyring.identity;
    const isGood = (dealer: string, { dealing }: DealingRecord): boolean => {
      const occasion = { cluster: view.cluster, change: change.id, dealer };
      const good =
        memory.verdicts.get(dealer) ??
        openDealing(dealing, occasion, place.holder, place.secret, keyring.tools) !== undefined;
      memory.verdicts.set(dealer, good);
      if (!good) this.onCheat(dealer);
      return good;
    };
    const dealers = [...dealings].flatMap(([dealer, record]) =>
      !record.acknowledgers.includes(name) && isGood(dealer, record) ? [dealer] : [],
    );
    const services = change.joiner?.name === name ? this.services : [];
    const isNews =
      change.joiner?.name === name && JSON.stringify(change.joiner.services) !== JSON.stringify(services);
    return dealers.length > 0 || isNews
      ? [{ type: "acknowledgement", change: change.id, dealers, services }]
      : [];
  }

  /** Ours in the next view, with the secret of the key that it names. */
  private placeIn({ members }: Change): { holder: number; secret: Uint8Array } | undefined {
    const { name, tlsKey } = this.keyring.identity;
    const index = members.findIndex((member) => member.tlsKey === tlsKey && member.name === name);
    const own = members[index];
    const secret = own && this.keyring.secretOf(fromHex(own.signingKey));
    return secret && { holder: index + 1, secret };
  }
}
