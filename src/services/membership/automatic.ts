/** The changes of view that need no administrator. */
import type { Settings } from "../../membership/settings.js";
import { thresholdsFor } from "../../membership/thresholds.js";
import type { Overlay } from "../../storage/overlay.js";
import { beginChange, changeIn } from "./change.js";
import { viewIn } from "./current-view.js";
import { isConvicted } from "./histories.js";

/** To be called whenever one may have become due. */
export function beginAutomaticChange(state: Overlay, { removeProven }: Settings): void {
  if (changeIn(state)) return;
  const { members } = viewIn(state);
  if (members.some(({ coinKey }) => coinKey === undefined))
    return void beginChange(state, { description: "make the first coin keys", members, automatic: true });

  const culprit = members.find((member) => isConvicted(state, member));
  if (culprit === undefined || removeProven === "never" || members.length === 1) return;
  const lowers = thresholdsFor(members.length - 1).tolerates < thresholdsFor(members.length).tolerates;
  if (lowers && removeProven === "keep-tolerance") return;
  beginChange(state, {
    description: `remove ${culprit.name}, which is proven faulty`,
    members: members.filter((member) => member !== culprit),
    leaver: { name: culprit.name, unresponsive: false },
    automatic: true,
  });
}
