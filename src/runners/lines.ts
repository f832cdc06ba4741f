import { isUtf8 } from "node:buffer";
import { limits, MiB } from "../limits.js";
import { ProtocolError } from "./protocol.js";

const newline = 0x0a;

/** Cuts a stream of bytes into lines of text. */
export class Lines {
  private unfinished: Buffer[] = [];
  private unfinishedBytes = 0;

  /** The lines that `chunk` completes. It may be reused afterwards. */
  push(chunk: Buffer): string[] {
    const end = chunk.lastIndexOf(newline);
    const lines = end < 0 ? [] : this.finish(chunk.subarray(0, end));
    if (end + 1 < chunk.length) {
      this.unfinished.push(Buffer.from(chunk.subarray(end + 1)));
      this.unfinishedBytes += chunk.length - end - 1;
    }
    if (this.unfinishedBytes > limits.serviceLineBytes)
      throw new ProtocolError(`a line is longer than ${limits.serviceLineBytes / MiB} MiB`);
    return lines;
  }

  private finish(rest: Buffer): string[] {
    const bytes = this.unfinishedBytes === 0 ? rest : Buffer.concat([...this.unfinished, rest]);
    this.unfinished = [];
    this.unfinishedBytes = 0;
    if (!isUtf8(bytes)) throw new ProtocolError("a line is not UTF-8");
    return bytes.toString().split("\n");
  }
}
