import { clientMessageSchema, type Reply, replySchema } from "../calls/messages.js";
import type { Clock } from "../clock.js";
import { encode, tryDecode } from "../codec/schema.js";
import type { View } from "../membership/view.js";
import type { Dial, Link } from "../transport/network.js";

export interface LinkListener {
  up(replica: string): void;
  down(replica: string): void;
  reply(replica: string, reply: Reply, bytes: Uint8Array): void;
  closed?(): void;
}

interface Line {
  readonly link: Link;
  /** Why there is no connection, once an attempt has failed. */
  down: string | undefined;
  heardAt: number;
  problems: readonly string[];
}

export const statusRequest = encode(clientMessageSchema, { type: "status" });

/** A client's connections to all replicas, and what it knows of each. */
export class Links {
  readonly listeners = new Set<LinkListener>();
  private readonly lines = new Map<string, Line>();

  constructor(
    private readonly view: View,
    dial: Dial,
    clock: Clock,
  ) {
    for (const member of view.members.values()) {
      const link = dial(member, {
        up: () => {
          line.down = undefined;
          line.heardAt = clock.now();
          for (const listener of this.listeners) listener.up(member.name);
        },
        down: (reason) => {
          line.down = reason;
          for (const listener of this.listeners) listener.down(member.name);
        },
        message: (bytes) => {
          const reply = tryDecode(replySchema, bytes);
          if (reply === undefined) return;
          line.heardAt = clock.now();
          if (reply.type === "status") line.problems = reply.report?.problems ?? [];
          for (const listener of this.listeners) listener.reply(member.name, reply, bytes);
        },
      });
      const line: Line = { link, down: undefined, heardAt: -1, problems: [] };
      this.lines.set(member.name, line);
    }
  }

  send(replica: string, message: Uint8Array): void {
    this.lines.get(replica)?.link.send(message);
  }

  sendToAll(message: Uint8Array): void {
    for (const { link } of this.lines.values()) link.send(message);
  }

  whyDown(replica: string): string | undefined {
    return this.lines.get(replica)?.down;
  }

  /** Who has been heard from since then and who has not, for a caller whose wait has ended. */
  describe(sinceMs: number): string {
    const answered: string[] = [];
    const silent: string[] = [];
    const notes: string[] = [];
    for (const [name, { down, heardAt, problems }] of this.lines) {
      if (down !== undefined || heardAt < sinceMs) {
        silent.push(`${name} (${down ?? "silent"})`);
        continue;
      }
      answered.push(name);
      if (problems[0] !== undefined) notes.push(`${name} says: ${printable(problems[0])}`);
    }
    return [
      `Replicas that answered: ${answered.join(", ") || "none"}.`,
      ...(silent.length > 0 ? [`No answer from ${silent.join(", ")}.`] : []),
      ...(answered.length < this.view.quorum
        ? [`A call needs ${this.view.quorum} of ${this.lines.size}.`]
        : []),
      ...notes.slice(0, this.view.oneCorrect),
    ].join(" ");
  }

  async close(): Promise<void> {
    for (const listener of this.listeners) listener.closed?.();
    await Promise.all([...this.lines.values()].map(({ link }) => link.close()));
  }
}

/** A replica's words may be a liar's, and may reach a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, " ");
}
