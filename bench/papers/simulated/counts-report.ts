import { laneNames } from "../../../dist/membership/settings.js";
import { figure, table } from "../../report/format.ts";
import { countLane } from "./lane-counts.ts";

const published = [
  { name: "PABC", like: "signed", steps: 7, formula: "7n", messages: (n: number) => 7 * n },
  { name: "AMP", like: "mac", steps: 5, formula: "5n", messages: (n: number) => 5 * n },
  { name: "PBFT", like: "short", steps: 3, formula: "2n²+n", messages: (n: number) => 2 * n * n + n },
] as const;

const notes = `\
Counted in the simulator, with equal delays and instant disks. Work is that of all replicas together. A slot
is one of a steady stream; for \`async\` it is a round at its best, since equal delays let the first candidate win.
Upkeep is what timers and checkpoints cause while four calls a second are made, and is in no other column.

The published figures are from Table 1 of Dobre, Ramasamy and Suri, _On the Latency Efficiency of
Message-Parsimonious Asynchronous Atomic Broadcast_. They are not like for like:

- The paper counts the fewest steps from a replica's broadcast to delivery at all correct replicas. Ours begin
  one step earlier, at the client. Neither includes the reply.
- Its messages are per payload, so they compare with a lone call, which here takes two slots. A broadcast is
  n−1 messages here, not n. A client's n requests and n replies are not counted.
- \`signed\` uses AMP's delivery rule, one slot behind where PABC is two, so PABC's 7 is quoted, not reproduced.
- \`short\` is not PBFT, only the lane whose messages also go from all to all.
- Under load a slot holds a whole batch, and its calls share its cost.`;

export async function countsMarkdown(sizes: readonly number[]): Promise<string> {
  const traffic: string[][] = [];
  const cryptography: string[][] = [];
  for (const lane of laneNames) {
    const paper = published.find(({ like }) => like === lane);
    for (const replicas of sizes) {
      const { steps, perSlot, perLoneCall, upkeepPerSecond } = await countLane(lane, replicas);
      const row = (figures: readonly number[]): string[] => [
        `\`${lane}\``,
        `${replicas}`,
        ...figures.map(count),
      ];
      traffic.push([
        ...row([steps, perSlot.messages, perLoneCall.messages, upkeepPerSecond.messages]),
        paper ? `${paper.name}: ${paper.steps}, ${paper.formula} = ${count(paper.messages(replicas))}` : "–",
      ]);
      cryptography.push(
        row([
          perSlot.signaturesMade,
          perSlot.signaturesVerified,
          perSlot.macs,
          perSlot.coinShares,
          perLoneCall.clientSignaturesVerified,
          upkeepPerSecond.signaturesMade,
        ]),
      );
    }
  }
  return [
    "### Steps and messages",
    table(
      [
        "Lane",
        "n",
        "Steps",
        "Messages per slot",
        "Per lone call",
        "Upkeep per second",
        "Published steps, messages",
      ],
      traffic,
    ),
    notes,
    "### Cryptography per slot",
    table(
      [
        "Lane",
        "n",
        "Signatures made",
        "Verified",
        "MACs made and checked",
        "Coin shares made",
        "Checks of a lone call's signature",
        "Upkeep signatures per second",
      ],
      cryptography,
    ),
    "`mac` signs every 32nd slot. Clients' signatures have their own column, and TLS is not counted.",
  ].join("\n\n");
}

/** Counts are exact, so large ones keep all their digits. */
function count(value: number): string {
  return value < 100 ? figure(value) : Math.round(value).toLocaleString("en");
}
