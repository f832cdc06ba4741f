/** A seeded network for one building block, on real keys. Every message passes through its schema. */
import { createHash } from "node:crypto";
import { toHex } from "../../src/codec/bytes.js";
import { decode, encode } from "../../src/codec/schema.js";
import { nativeCrypto } from "../../src/crypto/native.js";
import { thresholdCoin } from "../../src/crypto/threshold-coin.js";
import { foundCluster } from "../../src/membership/founding.js";
import { Notary } from "../../src/membership/notary.js";
import { foundingView } from "../../src/membership/view.js";
import { Instance } from "../../src/protocol/instance.js";

export const range = (length) => Array.from({ length }, (_, index) => index);

export function seededRandom(seed) {
  let draws = 0;
  const bytes = (outputLength) =>
    new Uint8Array(createHash("shake128", { outputLength }).update(`${seed}/${draws++}`).digest());
  let state = (new DataView(bytes(4).buffer).getUint32(0) % 0x7ffffffe) + 1;
  const below = (bound) => {
    state = (state * 48271) % 0x7fffffff;
    return Math.floor((state / 0x7fffffff) * bound);
  };
  return { bytes, below, bit: () => below(2) === 1, pick: (items) => items[below(items.length)] };
}

/** A cluster of r0, r1, …, with each replica's notary by name. */
export function found(size, seed = 0) {
  const random = seededRandom(`keys/${size}/${seed}`);
  const key = () => toHex(random.bytes(32));
  const { cluster, replicas } = foundCluster(
    {
      replicas: range(size).map((i) => ({ name: `r${i}`, address: `127.0.0.1:${7100 + i}`, tlsKey: key() })),
      administrators: [{ name: "admin", signingKey: key(), tlsKey: key() }],
    },
    { crypto: nativeCrypto, coin: thresholdCoin, random: random.bytes },
  );
  const view = foundingView(cluster);
  const notaries = Object.fromEntries(
    replicas.map((keys) => [keys.name, new Notary(view, keys.name, keys, nativeCrypto, thresholdCoin)]),
  );
  return { cluster, view, replicas, notaries };
}

/** One run of a protocol, which keeps what it did and a journal of what it took in. */
export class Participant {
  sent = [];
  outputs = [];
  faults = [];
  #journal = [];

  constructor(instance, create, post = () => {}) {
    this.instance = instance;
    this.create = create;
    this.name = instance.notary.self;
    const send = (to, message) => {
      this.sent.push({ to, message });
      post(to, message);
    };
    this.protocol = create(instance, {
      send,
      broadcast: (message) => send(undefined, message),
      output: (output) => this.outputs.push(output),
      fault: (replica, kind) => this.faults.push({ replica, kind }),
    });
  }

  act(step) {
    this.#journal.push(step);
    step(this.protocol);
  }

  input(value) {
    this.act((protocol) => protocol.input(value));
  }

  receive(from, message) {
    const accepted = this.protocol.receive(from, message);
    if (accepted) this.#journal.push((protocol) => protocol.receive(from, message));
    return accepted;
  }

  sentOf(type) {
    return this.sent.map(({ message }) => message).filter((message) => message.type === type);
  }

  /** A restart: a new run that is given only what this one accepted. */
  replay() {
    const restarted = new Participant(this.instance, this.create);
    for (const step of this.#journal) restarted.act(step);
    return restarted;
  }
}

/** Each gives a message its place in the queue: the lowest is delivered first. */
const schedulers = {
  random:
    ({ random }) =>
    () =>
      random.below(1000),
  newestFirst:
    ({ random }) =>
    (_letter, clock) =>
      random.below(8) - clock,
  starveOne({ random, correct }) {
    const { name } = random.pick(correct);
    return ({ from, to }) => random.below(1000) + (from === name || to === name ? 1000 : 0);
  },
  partition: (network) => (letter) =>
    network.random.below(1000) + (letter.side === network.sideOf(letter.to) ? 0 : 1000),
  slowLinks({ random }) {
    const delays = {};
    return ({ from, to }, clock) => {
      if (random.below(20) === 0) delays[from + to] = undefined;
      delays[from + to] ??= 4 ** random.below(5);
      return clock + delays[from + to];
    };
  },
};
export const schedulerNames = Object.keys(schedulers);

const clusters = new Map();

/**
 * The last t replicas have no correct participant. They are mute, unless the test makes them `twins`,
 * has them `babble`, or posts for them by hand.
 */
export class ProtocolNetwork {
  pending = [];
  #participants = [];
  #listeners = [];
  #clock = 0;

  constructor({ size, seed = 0, schema, create, scheduler = "random", allCorrect = false }) {
    if (!clusters.has(size)) clusters.set(size, found(size));
    const { view, notaries } = clusters.get(size);
    Object.assign(this, { view, notaries, seed, schema, create, random: seededRandom(`${size}/${seed}`) });
    const correct = allCorrect ? size : size - view.tolerates;
    this.faulty = view.names.slice(correct);
    this.correct = view.names.slice(0, correct).map((name) => this.#join(name, this.sideOf(name)));
    this.placeOf = schedulers[scheduler](this);
  }

  /** The seed is the epoch, so that each seed has its own coins. */
  instanceOf(name) {
    return new Instance(this.notaries[name], this.seed, "test");
  }

  sideOf(name) {
    return this.view.names.indexOf(name) % 2;
  }

  /** Two runs under each faulty name, each speaking to one side: well-formed messages that conflict. */
  twins() {
    return this.faulty.flatMap((name) => [0, 1].map((side) => this.#join(name, side)));
  }

  /** Faulty replicas answer what correct ones tell them with `invent(heard, name)`, sent to anyone. */
  babble(invent) {
    this.#listeners.push(({ from, to, message }) => {
      if (!this.faulty.includes(to) || this.faulty.includes(from)) return;
      for (const _ of range(3)) this.post(to, this.random.pick(this.correct).name, invent(message, to));
    });
  }

  post(from, to, message, side = this.sideOf(to)) {
    const letter = { from, to, side, message: decode(this.schema, encode(this.schema, message)) };
    for (const listener of this.#listeners) listener(letter);
    // Links repeat messages, too.
    for (const _ of range(this.random.below(10) === 0 ? 2 : 1)) {
      this.pending.push({ ...letter, place: this.placeOf(letter, this.#clock++) });
    }
  }

  /** Delivers until nothing that is `wanted` is left, and holds back the rest. */
  run(wanted = () => true) {
    for (let steps = 0; steps < 100_000; steps++) {
      let first = -1;
      this.pending.forEach((letter, index) => {
        if ((first < 0 || letter.place < this.pending[first].place) && wanted(letter)) first = index;
      });
      if (first < 0) return;
      const [{ from, to, message }] = this.pending.splice(first, 1);
      for (const participant of this.#participants)
        if (participant.name === to) participant.receive(from, message);
    }
    throw new Error("the protocol never falls silent");
  }

  #join(name, side) {
    const participant = new Participant(this.instanceOf(name), this.create, (to, message) => {
      for (const receiver of to === undefined ? this.view.names : [to]) {
        const hidden = this.faulty.includes(name) && receiver !== name && this.sideOf(receiver) !== side;
        if (!hidden) this.post(name, receiver, message, side);
      }
    });
    participant.side = side;
    this.#participants.push(participant);
    return participant;
  }
}

/** `runs` networks, going through the schedulers in turn. */
export function* networks(runs, options) {
  for (const seed of range(runs)) {
    yield new ProtocolNetwork({ ...options, seed, scheduler: schedulerNames[seed % schedulerNames.length] });
  }
}

/** What breaks the contract of `Protocol`, or blames a correct replica. Empty if all is well. */
export function breaches(network) {
  const text = ({ sent, outputs }) =>
    JSON.stringify([sent.map(({ to, message }) => [to, toHex(encode(network.schema, message))]), outputs]);
  return network.correct.flatMap((replica) => {
    const problems = replica.faults
      .filter((fault) => !network.faulty.includes(fault.replica))
      .map((fault) => `blamed ${fault.replica} for ${fault.kind}`);
    if (replica.outputs.length > 1) problems.push("gave two outputs");
    if (text(replica.replay()) !== text(replica)) problems.push("acts otherwise on replay");
    return problems.map((problem) => `seed ${network.seed}: ${replica.name} ${problem}`);
  });
}
