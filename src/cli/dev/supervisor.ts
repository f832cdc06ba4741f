/** What a replica tells `dev`: how its start went, and its log lines that are no warnings or errors. */
export type Report =
  | { readonly type: "ready" }
  | { readonly type: "failed"; readonly message: string }
  | { readonly type: "info"; readonly line: string };

/** The `dev` command, as seen by a replica that it started. */
export class Supervisor {
  /** Also binds this process's life to `dev`'s: the system closes the channel however `dev` ends. */
  static find(): Supervisor | undefined {
    if (process.send === undefined) return undefined;
    const terminate = (): void => void process.kill(process.pid, "SIGTERM");
    if (process.connected) process.once("disconnect", terminate);
    else terminate();
    return new Supervisor();
  }

  report(report: Report): Promise<void> {
    return new Promise((resolve) => process.send?.(report, () => resolve()));
  }
}
