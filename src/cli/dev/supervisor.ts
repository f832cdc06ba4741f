/** How a replica's start went. It is all that a replica tells `dev`. */
export type StartReport = { readonly type: "ready" } | { readonly type: "failed"; readonly message: string };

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

  report(report: StartReport): Promise<void> {
    return new Promise((resolve) => process.send?.(report, () => resolve()));
  }
}
