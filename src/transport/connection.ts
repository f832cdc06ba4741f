import type { Socket } from "node:net";
import { limits } from "../limits.js";
import { type Failure, failureOf, failures, oversizedFrame } from "./failure.js";
import { FrameReader, frame } from "./framing.js";

/** Delivers one message, and says whether more are waiting. */
export type Step = () => boolean;

/** Decides when messages are delivered. */
export interface Pacer {
  /** Runs the step, now or later, until no more are waiting. */
  take(step: Step): void;
  /** Runs the step now, out of turn, until no more are waiting or the sender has used up its share of our time. */
  finish(step: Step): void;
}

export interface ConnectionBounds {
  /** The longest message that the other side may send. It may change, as may `turns`. */
  readonly frameBytes: number;
  /** Once this much waits to be written, messages are dropped until all of it has been. */
  readonly queueBytes: number;
  /** Nothing is read while this much waits. If both sides did so, each could wait for the other. */
  readonly pauseBytes?: number;
  /** Messages are delivered when this says so, and nothing is read meanwhile. */
  readonly turns?: Pacer;
}

export interface ConnectionEvents {
  message(message: Uint8Array): void;
  /** Messages were dropped, and are taken again now. */
  recovered?(): void;
  /** Raised once, and never from inside a call to the connection. */
  closed(failure: Failure): void;
}

/** Whole messages over one socket whose other side has been authenticated. */
export class Connection {
  private readonly socket: Socket;
  private readonly bounds: ConnectionBounds;
  private readonly events: ConnectionEvents;
  private readonly reader: FrameReader;
  private readonly finished: Promise<void>;
  private failure: Failure | undefined;
  private closeTimer: NodeJS.Timeout | undefined;
  /** Read, and not yet delivered. */
  private arrived: Uint8Array[] = [];
  private arrivedBytes = 0;
  private waiting: Uint8Array[] = [];
  private waitingBytes = 0;
  /** One write is under way at a time, and what is sent meanwhile shares the next. */
  private writingBytes = 0;
  private dropping = false;
  private paused = false;
  /** Whether messages wait for their turn. */
  private backlogged = false;

  constructor(socket: Socket, bounds: ConnectionBounds, events: ConnectionEvents) {
    this.socket = socket;
    this.bounds = bounds;
    this.events = events;
    this.reader = new FrameReader(bounds.frameBytes);
    socket.on("data", (chunk: Buffer) => this.onData(chunk));
    socket.on("error", (error) => this.destroy(failureOf(error)));
    socket.on("end", () => {
      this.deliverLast();
      this.destroy();
    });
    this.finished = new Promise((resolve) => {
      socket.on("close", () => {
        clearTimeout(this.closeTimer);
        resolve();
        events.closed(this.failure ?? failures.closed);
      });
    });
  }

  get open(): boolean {
    return this.closeTimer === undefined && !this.socket.destroyed;
  }

  /** The memory taken by messages on their way in or out. */
  get heldBytes(): number {
    return this.queuedBytes + this.arrivedBytes + this.reader.heldBytes;
  }

  private get queuedBytes(): number {
    return this.waitingBytes + this.writingBytes;
  }

  send(message: Uint8Array): void {
    // Dropping everything makes sure that the queue empties, and so that the loss is reported.
    if (this.queuedBytes >= this.bounds.queueBytes) this.dropping = true;
    if (this.dropping || !this.open) return;
    if (this.queuedBytes === 0) process.nextTick(this.flush);
    this.waiting.push(message);
    this.waitingBytes += message.length + limits.queuedMessageOverheadBytes;
    this.regulateReading();
  }

  /** Writes out what was sent, if the other side reads it soon. No further message is delivered. */
  close(): Promise<void> {
    if (this.open) {
      this.closeTimer = setTimeout(() => this.destroy(), limits.closeGraceMs);
      this.flush();
      // Closing with input unread would reset the connection, and lose what the other side has yet to read.
      this.regulateReading();
      this.socket.end();
    }
    return this.finished;
  }

  destroy(failure: Failure = failures.closed): void {
    this.failure ??= failure;
    this.arrived = [];
    this.waiting = [];
    this.socket.destroy();
  }

  private onData(chunk: Uint8Array): void {
    if (!this.open) return;
    this.reader.limitBytes = this.bounds.frameBytes;
    for (const message of this.reader.read(chunk)) {
      this.arrived.push(message);
      this.arrivedBytes += message.length;
    }
    const { oversized } = this.reader;
    if (oversized !== undefined) this.deliverLast();
    else this.deliverInTurn();
    if (oversized !== undefined && this.open) this.destroy(oversizedFrame(oversized, this.bounds.frameBytes));
    this.backlogged = this.arrived.length > 0;
    this.regulateReading();
  }

  private deliverInTurn(): void {
    if (this.arrived.length === 0) return;
    const { turns } = this.bounds;
    if (turns) turns.take(this.deliverOne);
    else this.deliverAll();
  }

  /** Out of turn, since the connection is ending. Hanging up is no way round a share. */
  private deliverLast(): void {
    if (this.arrived.length === 0) return;
    const { turns } = this.bounds;
    if (turns) turns.finish(this.deliverOne);
    else this.deliverAll();
  }

  private deliverAll(): void {
    while (this.deliverOne());
  }

  private readonly deliverOne = (): boolean => {
    const message = this.open ? this.arrived.shift() : undefined;
    if (message === undefined) return false;
    this.arrivedBytes -= message.length;
    this.events.message(message);
    if (this.arrived.length > 0) return true;
    this.backlogged = false;
    this.regulateReading();
    return false;
  };

  private readonly flush = (): void => {
    if (this.waiting.length === 0) return;
    const pieces = frame(this.waiting);
    this.writingBytes += this.waitingBytes;
    this.waiting = [];
    this.waitingBytes = 0;
    this.socket.cork();
    pieces.forEach((piece, index) => {
      this.socket.write(piece, index === pieces.length - 1 ? this.onWritten : undefined);
    });
    this.socket.uncork();
  };

  private readonly onWritten = (error?: Error | null): void => {
    if (error || !this.open) return;
    this.writingBytes = 0;
    this.flush();
    this.regulateReading();
    if (this.dropping && this.queuedBytes === 0) {
      this.dropping = false;
      this.events.recovered?.();
    }
  };

  private regulateReading(): void {
    const { pauseBytes = Infinity } = this.bounds;
    const paused = (this.queuedBytes >= pauseBytes || this.backlogged) && this.open;
    if (paused === this.paused) return;
    this.paused = paused;
    if (paused) this.socket.pause();
    else this.socket.resume();
  }
}
