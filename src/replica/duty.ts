import { markerIn } from "../checkpoints/marker.js";
import type { Notary } from "../membership/notary.js";
import type { ViewChain } from "../membership/view-chain.js";
import { findView } from "../services/membership/current-view.js";
import type { StateStore } from "../storage/state-store.js";
import type { Keyring } from "./keyring.js";

/** What a replica has found out, beyond what its files say. */
export interface Findings {
  /** No state below this position is of use. */
  leastPosition: number;
  /** Its log holds votes of this view. */
  leastView: number;
  damaged: boolean;
}

/** What a replica does next. `why` is for its operator. */
export type Duty =
  | { readonly type: "serve"; readonly notary: Notary }
  | { readonly type: "fetch"; readonly leastPosition: number; readonly why: string }
  /** As no member: it fetches whatever it is offered, which is nothing unless it is being added. */
  | { readonly type: "follow"; readonly why: string }
  | { readonly type: "wait"; readonly why: string };

export function dutyOf(store: StateStore, chain: ViewChain, keyring: Keyring, findings: Findings): Duty {
  const view = chain.current;
  if (keyring.memberIn(view) === undefined) {
    const removal = chain.links.findLast(({ number }) => keyring.memberIn(chain.at(number - 1) ?? view));
    return removal
      ? {
          type: "follow",
          why: `It is no member any more: view ${removal.number} removed it. It can be stopped.`,
        }
      : {
          type: "follow",
          why: "It is no member yet. It catches up once an administrator has run `member add`.",
        };
  }

  const first = chain.links.at(-1)?.position ?? chain.file.restoredFrom?.position ?? 0;
  const leastPosition = Math.max(first, findings.leastPosition);
  if (findings.damaged || markerIn(store) || store.position < leastPosition) {
    const why = `Its state is ${findings.damaged ? "damaged" : "behind"}, and it is fetching a checkpoint from its peers.`;
    return { type: "fetch", leastPosition, why };
  }
  // A state that has just ended this view must still help the others to its end.
  const { number = 0, since = 0 } = findView(store) ?? {};
  if (Math.max(findings.leastView, store.position === since ? number - 1 : number) > view.number)
    return {
      type: "wait",
      why: "Its cluster.json is older than its data. It is asking its peers for the later views.",
    };
  const notary = keyring.notaryFor(view, store);
  if (notary) return { type: "serve", notary };
  const why = `Its replica.key lacks the keys of view ${view.number}, so it cannot vote. Put the current file back, or use \`member replace\`.`;
  return { type: "wait", why };
}
