import { closeSync, fstatSync, fsyncSync, lstatSync, openSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Receipt } from "../calls/receipt.js";
import { causeOf, syncFolder } from "../deployment/json-files.js";
import { Failure } from "./exit.js";

/** To be called before the call is sent. It leaves no file behind, since the call may be refused or interrupted. */
export function checkReceiptFile(file: string): void {
  try {
    const existed = lstatSync(file, { throwIfNoEntry: false }) !== undefined;
    writeIfEmpty(file, "");
    if (!existed) rmSync(file);
  } catch (error) {
    throw new Failure("refused", `Cannot write ${file}: ${causeOf(error)}. The call was not sent.`);
  }
}

export function saveReceipt(file: string, receipt: Receipt): void {
  // One line for each field: indenting a deep value would multiply its size.
  const fields = Object.entries(receipt).map(([name, value]) => `  "${name}": ${JSON.stringify(value)}`);
  try {
    writeIfEmpty(file, `{\n${fields.join(",\n")}\n}\n`);
  } catch (error) {
    throw new Failure("refused", `The call took effect, but ${file} cannot be written: ${causeOf(error)}.`, [
      "Do not repeat the call. Save its receipt from here:",
      JSON.stringify(receipt),
    ]);
  }
}

/** An empty file, such as mktemp makes, holds nothing that could be lost. */
function writeIfEmpty(file: string, text: string): void {
  const descriptor = openSync(file, "a");
  try {
    const status = fstatSync(descriptor);
    if (status.size > 0) throw new Error("it exists already, and is never overwritten");
    if (text === "") return;
    writeFileSync(descriptor, text);
    if (!status.isFile()) return;
    fsyncSync(descriptor);
    syncFolder(dirname(file));
  } finally {
    closeSync(descriptor);
  }
}
