import type { SignedRequest } from "../../calls/request.js";
import { equalBytes } from "../../codec/bytes.js";
import type { Mode } from "../mode.js";

/** A victim that has sent no call for this long makes way for the next client that does. */
const boredomMs = 2000;

/**
 * Hides one client key's calls from the replica, which so neither proposes, forwards nor lists them, and serves
 * everyone else. It echoes no batch that holds one.
 */
export const censor: Mode = (means) => {
  let victim: { readonly key: Uint8Array; readonly heardAt: number } | undefined;
  let shunned: { readonly epoch: number; readonly slot: number } | undefined;

  const isCensored = ({ body: { value } }: SignedRequest): boolean => {
    if (value.type !== "envelope") return false;
    const now = means.now();
    if (victim && now - victim.heardAt < boredomMs && !equalBytes(victim.key, value.client)) return false;
    victim = { key: Uint8Array.from(value.client), heardAt: now };
    return true;
  };

  return {
    fromClient: (message) => message.type !== "request" || !isCensored(message.request),
    fromPeer(frame) {
      if (frame.type !== "ordering") return frame;
      const { message: outer } = frame;
      if (outer.type === "lane" && outer.message.type === "proposal") {
        const { epoch, slot, requests } = outer.message.batch.value;
        if (requests.some(isCensored)) shunned = { epoch, slot };
      }
      if (outer.type !== "forward") return frame;
      return { ...frame, message: { ...outer, requests: outer.requests.filter((one) => !isCensored(one)) } };
    },
    toPeer(frame, send) {
      if (frame.type !== "ordering" || frame.message.type !== "lane") return send(frame);
      const { epoch, message } = frame.message;
      const isEcho = message.type === "echo" || message.type === "mac-echo";
      if (!isEcho || epoch !== shunned?.epoch || message.slot !== shunned.slot) send(frame);
    },
  };
};
