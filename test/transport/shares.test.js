/** The shares of a replica's time, on an event loop whose time passes only as the test says. */
import { EventEmitter } from "node:events";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { limits, MiB } from "../../src/limits.js";
import { Contention } from "../../src/transport/contention.js";
import { HandshakeLine } from "../../src/transport/handshake-line.js";
import { PeerTurns } from "../../src/transport/peer-turns.js";
import { Party, Turns } from "../../src/transport/turns.js";

let now;
let timers;

function after(action, ms = 0) {
  const timer = { at: now + ms, action, unref: () => timer };
  timers.splice(timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
  return timer;
}

function every(ms, action) {
  action();
  after(() => every(ms, action), ms);
}

function run(ms) {
  const end = now + ms;
  while (timers.length > 0 && timers[0].at <= end) {
    const { at, action } = timers.shift();
    now = Math.max(now, at);
    action();
  }
  now = Math.max(now, end);
}

beforeEach(() => {
  [now, timers] = [0, []];
  vi.stubGlobal("performance", { now: () => now });
  vi.stubGlobal("setTimeout", after);
  vi.stubGlobal("setImmediate", after);
});
afterEach(() => vi.unstubAllGlobals());

describe("a peer", () => {
  /** Peers that never run out of messages. Returns the share of ten seconds that each gets, and its longest wait. */
  function flood({ peers = 1, ms = 0.1, bytes = 0, useful = false, logMoves = true }) {
    const [contention, resting] = [new Contention(), new Set()];
    if (logMoves) every(100, () => contention.noteProgress(now));
    const counts = Array.from({ length: peers }, () => {
      const turns = new PeerTurns(contention, resting);
      const count = { messages: 0, longestWaitMs: 0, lastAt: 0 };
      const work = () => {
        count.longestWaitMs = Math.max(count.longestWaitMs, now - count.lastAt);
        count.messages += 1;
        now += ms;
        count.lastAt = now;
        return useful;
      };
      const step = () => {
        turns.meter(bytes, work);
        return now < 10_000;
      };
      after(() => turns.take(step));
      return count;
    });
    run(10_000);
    return counts.map((count) => ({ ...count, share: (count.messages * ms) / 10_000 }));
  }

  test.each([0.05, 1, 30])("whose messages take %f ms and move nothing gets its share and no more", (ms) => {
    const [{ share }] = flood({ ms });
    expect(share).toBeGreaterThan(0.9 * limits.peerTimeShare);
    expect(share).toBeLessThan(1.2 * limits.peerTimeShare);
  });

  test("gains little by having accomplices", () => {
    const shares = flood({ peers: 3 }).map(({ share }) => share);
    const savings = (3 * limits.savedShareMs) / 10_000;
    expect(shares.reduce((a, b) => a + b)).toBeLessThan(1.5 * limits.peerTimeShare + savings);
  });

  test("pays for its bytes too", () => {
    expect(flood({ ms: 0.001, bytes: MiB })[0].messages).toBeLessThan(300);
  });

  test("is not held back while its messages move the log on", () => {
    expect(flood({ useful: true })[0].share).toBeGreaterThan(0.99);
  });

  test("is not held back by an idle replica, and takes turns with the others", () => {
    for (const { share, longestWaitMs } of flood({ peers: 2, logMoves: false })) {
      expect(share).toBeCloseTo(0.5, 1);
      expect(longestWaitMs).toBeLessThan(2 * limits.peerTurnMs);
    }
  });

  test("pays in full for messages that stall us, and is read again whatever they have cost", () => {
    expect(flood({ ms: 300 })[0].share).toBeLessThan(2 * limits.peerTimeShare);
    now = 0;
    timers = [];
    expect(flood({ ms: 2000 })[0].longestWaitMs).toBeCloseTo(limits.longestPeerRestMs);
  });

  test("is not blamed for a suspension of ours", () => {
    const contention = new Contention();
    const turns = new PeerTurns(contention, new Set());
    contention.noteProgress(now);
    turns.meter(0, () => {
      now += 900;
      return false;
    });
    turns.take(() => false);
    expect(turns.isResting).toBe(false);
  });
});

describe("a client key", () => {
  /** Returns the share of ten seconds that each flooding party gets, by its number of connections. */
  function flood(connections, { rival, everyMs = 10 } = {}) {
    const turns = new Turns();
    if (rival) {
      const party = new Party(turns, rival === "known");
      every(everyMs, () => party.take(() => false));
    }
    const shares = connections.map(() => 0);
    for (const [index, count] of connections.entries()) {
      const party = new Party(turns, true);
      for (let i = 0; i < count; i++)
        party.take(() => {
          now += 0.1;
          shares[index] += 0.1 / 10_000;
          return now < 10_000;
        });
    }
    run(10_000);
    return shares;
  }

  test("has all the time while it is alone, or beside strangers", () => {
    expect(flood([1])[0]).toBeGreaterThan(0.99);
    now = 0;
    expect(flood([1], { rival: "stranger" })[0]).toBeGreaterThan(0.99);
  });

  test("gains nothing by more connections", () => {
    for (const share of flood([1, 500])) expect(share).toBeCloseTo(0.5, 1);
  });

  test.each([10, 500])(
    "is held to its share beside a modest one that waits %i ms for each reply",
    (everyMs) => {
      const [share] = flood([500], { rival: "known", everyMs });
      expect(share).toBeGreaterThan(0.9 * limits.clientTimeShare);
      expect(share).toBeLessThan(1.2 * limits.clientTimeShare);
    },
  );
});

describe("handshakes", () => {
  function lineUp(logMoves) {
    const contention = new Contention();
    if (logMoves) every(100, () => contention.noteProgress(now));
    const admitted = [];
    const line = new HandshakeLine(contention, ({ host }) => admitted.push(host));
    const join = (host) => line.join(Object.assign(new EventEmitter(), { host }), host);
    for (let i = 0; i < limits.unfinishedHandshakes; i++) join("stranger");
    return { admitted, join };
  }

  test("wait for nothing on an idle replica", () => {
    const { admitted } = lineUp(false);
    run(0);
    expect(admitted).toHaveLength(limits.unfinishedHandshakes);
  });

  test("have a share of a busy one, which clears a full line before its time is up", () => {
    const { admitted } = lineUp(true);
    run(1000);
    expect(admitted.length).toBeLessThan(1.1 * (1000 * limits.handshakeTimeShare + limits.savedShareMs));
    run(limits.handshakeMs - 2000);
    expect(admitted).toHaveLength(limits.unfinishedHandshakes);
  });

  test("of one host do not wait behind another's many", () => {
    const { admitted, join } = lineUp(true);
    join("peer");
    run(0);
    expect(admitted.indexOf("peer")).toBe(2);
  });
});
