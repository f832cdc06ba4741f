/** Ways round a share of a replica's time, on sockets and a clock that do only what the test says. */
import { EventEmitter } from "node:events";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { limits } from "../../src/limits.js";
import { Clients } from "../../src/transport/clients.js";
import { Contention } from "../../src/transport/contention.js";
import { Peer } from "../../src/transport/peer.js";
import { PeerTurns } from "../../src/transport/peer-turns.js";
import { framed, header } from "./harness.js";

const totalMs = 10_000;
const notices = { report() {} };
/** Each of these messages costs a millisecond. */
const burst = (messages) => Buffer.concat(Array(messages).fill(framed("work")));

let workedMs;
/** The work moves the clock, and the timers catch up afterwards. */
let owedMs;

beforeEach(() => {
  [workedMs, owedMs] = [0, 0];
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setImmediate", "Date"], now: 0 });
  vi.stubGlobal("performance", { now: () => Date.now() + owedMs });
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

function work() {
  workedMs += 1;
  owedMs += 1;
}

function pass(ms) {
  const owed = owedMs;
  owedMs = 0;
  vi.advanceTimersByTime(owed + ms);
}

class FakeSocket extends EventEmitter {
  destroyed = false;
  pause() {}
  resume() {}
  destroy() {
    if (this.destroyed) return;
    this.destroyed = true;
    this.emit("close");
  }
}

const endings = {
  "hangs up": (socket, bytes) => {
    socket.emit("data", bytes);
    socket.emit("end");
  },
  "ends with a frame that is too long": (socket, bytes) =>
    socket.emit("data", Buffer.concat([bytes, header(2 ** 31)])),
};

/** Sends one burst on each new connection. Returns the share of the time that it got. */
function shareOf(connect, ending, messages, meanwhile) {
  while (performance.now() < totalMs) {
    meanwhile();
    endings[ending](connect(), burst(messages));
    pass(4);
  }
  return workedMs / performance.now();
}

const cases = Object.keys(endings).flatMap((ending) => [3, 40].map((messages) => [ending, messages]));

describe("a client key", () => {
  function clientsWith(known) {
    const clientConnected = ({ tlsKey }) => ({
      message: () => tlsKey === "greedy" && work(),
      closed() {},
      isKnown: () => known.has(tlsKey),
    });
    const clients = new Clients({ clientConnected }, notices);
    return (tlsKey) => {
      const socket = new FakeSocket();
      clients.accept(socket, tlsKey, "somewhere");
      return socket;
    };
  }

  test.each(cases)("that %s after every %i messages gets only its share", (ending, messages) => {
    const connect = clientsWith(new Set(["greedy", "polite"]));
    const polite = connect("polite");
    const call = () => polite.emit("data", burst(1));
    const share = shareOf(() => connect("greedy"), ending, messages, call);
    expect(share).toBeGreaterThan(0.5 * limits.clientTimeShare);
    expect(share).toBeLessThan(1.2 * limits.clientTimeShare);
  });

  test("that is revoked holds nobody back over a connection that it has kept", () => {
    const known = new Set(["greedy", "revoked"]);
    const connect = clientsWith(known);
    const [greedy, revoked] = [connect("greedy"), connect("revoked")];
    known.delete("revoked");
    for (let round = 0; round < 1000; round++) {
      revoked.emit("data", burst(1));
      greedy.emit("data", burst(3));
      pass(1);
    }
    expect(workedMs).toBe(3000);
  });
});

describe("a peer", () => {
  test.each(cases)("that %s after every %i messages gets only its share", (ending, messages) => {
    const contention = new Contention();
    const turns = new PeerTurns(contention, new Set());
    const events = { peerUp() {}, peerDown() {}, peerMessage: () => turns.meter(0, () => Boolean(work())) };
    const peer = new Peer("r1", events, notices, turns, () => 4);
    const connect = () => {
      const socket = new FakeSocket();
      peer.accept(socket);
      return socket;
    };
    const share = shareOf(connect, ending, messages, () => contention.noteProgress(performance.now()));
    expect(share).toBeGreaterThan(0.5 * limits.peerTimeShare);
    expect(share).toBeLessThan(1.2 * limits.peerTimeShare);
  });

  test("is still charged after one of its messages has met damaged state", () => {
    const contention = new Contention();
    const turns = new PeerTurns(contention, new Set());
    contention.noteProgress(0);
    const meetDamage = () => {
      throw new Error("damage");
    };
    expect(() => turns.meter(0, meetDamage)).toThrow("damage");
    for (let i = 0; i < 2 * limits.savedShareMs; i++) turns.meter(0, () => Boolean(work()));
    turns.take(() => false);
    expect(turns.isResting).toBe(true);
  });
});
