import type { TransferReport } from "../calls/messages.js";
import { Transfer, type TransferParts } from "../checkpoints/transfer.js";
import { MiB } from "../limits.js";
import type { SignedCheckpoint } from "../membership/checkpoint.js";
import type { Logger } from "./logger.js";

const ticksPerLine = 8;

/** A replica's state transfer, with what the operator is told of it. */
export class Fetcher {
  readonly transfer: Transfer;
  private ticks = 0;

  /** A `quiet` one is a joiner's, keeping up with one checkpoint after another. It speaks only if it takes a while. */
  constructor(
    parts: TransferParts,
    private readonly logger: Logger,
    private quiet: boolean,
  ) {
    this.transfer = new Transfer({
      ...parts,
      aimed: (target) => {
        if (!this.quiet) logger.info(`Fetching the state at position ${target.checkpoint.position}.`);
        parts.aimed(target);
      },
      done: (target) => {
        this.onDone(target);
        parts.done(target);
      },
    });
  }

  /** Undefined until there is something to fetch. */
  get report(): TransferReport | undefined {
    const { target, percent, fetchedBytes } = this.transfer;
    return target && { position: target.checkpoint.position, percent, bytes: fetchedBytes };
  }

  tick(): void {
    this.transfer.tick();
    const { report } = this;
    if (report === undefined || ++this.ticks % ticksPerLine !== 0) return;
    this.quiet = false;
    this.logger.info(
      `Fetching the state at position ${report.position}: ${report.percent}%, ${sizeOf(report.bytes)}.`,
    );
  }

  private onDone({ checkpoint }: SignedCheckpoint): void {
    const { fetchedBytes } = this.transfer;
    if (!this.quiet)
      this.logger.info(
        `Fetched the state at position ${checkpoint.position}: ${sizeOf(fetchedBytes)} (${fetchedBytes} bytes).`,
      );
  }
}

function sizeOf(bytes: number): string {
  return `${(bytes / MiB).toFixed(1)} MiB`;
}
