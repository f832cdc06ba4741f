import { decode, encode } from "../codec/schema.js";
import { chunkLies, FalseDonor } from "../drills/false-donor.js";
import { frameSchema } from "../replica/frames.js";
import type { Cluster } from "./cluster.js";

/**
 * Orders correctly, and mostly lies about the state. Must be set up before it starts. Returns what redraws how
 * it spoils chunks.
 */
export function lieAsDonor(cluster: Cluster, name: string): () => void {
  const { random } = cluster.world;
  const machine = cluster.machine(name);
  const donor = new FalseDonor(random, () => machine.store, random.pick(chunkLies));

  cluster.byzantine.add(name);
  machine.tap.toPeer = (_, bytes) => {
    const frame = decode(frameSchema, bytes);
    donor.observe(frame);
    const notary = machine.replica?.term?.notary;
    // Alone in a view it would be a quorum, and the odd truth keeps its readers coming back.
    if (frame.type === "ordering" || !notary?.view.tolerates || random.chance(0.2)) return bytes;
    const lie = donor.falsify(frame, notary);
    return lie && encode(frameSchema, lie);
  };
  return () => {
    donor.chunkLie = random.pick(chunkLies);
  };
}
