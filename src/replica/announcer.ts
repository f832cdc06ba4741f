import { callsSchema, serviceOf } from "../calls/call.js";
import { identify, type Request, signRequest } from "../calls/request.js";
import { tryDecode } from "../codec/schema.js";
import type { Notary } from "../membership/notary.js";
import { activeServices, announcementOf } from "../services/catalogue.js";
import type { StateReader } from "../storage/state-store.js";

/** Keeps the log's record of this replica's services true, and knows where the two do not agree yet. */
export class Announcer {
  /** Our announcement, for as long as the state holds another. */
  pending: Request | undefined;
  /** Services that are loaded here but not active, or active but not loaded. */
  private unsettled = new Set<string>();

  constructor(
    private readonly notary: Notary,
    private readonly state: StateReader,
    private readonly loaded: ReadonlySet<string>,
  ) {
    this.refresh();
  }

  /** To be called after an announcement has been executed. */
  refresh(): void {
    const { self, view, signingKey, crypto } = this.notary;
    const active = activeServices(this.state, view);
    this.unsettled = new Set(
      [...active, ...this.loaded].filter((name) => active.has(name) !== this.loaded.has(name)),
    );

    const recorded = announcementOf(this.state, self);
    const services = [...this.loaded].sort();
    const body = { type: "announcement", replica: self, sequence: recorded.sequence + 1, services } as const;
    const current = recorded.services.join() === services.join();
    this.pending = current ? undefined : identify(signRequest(body, signingKey, view, crypto), crypto);
  }

  /**
   * Whether the request calls an unsettled service. We leave ordering it to replicas that see no such
   * difference. If all see it, their announcements will end it, and the call gets the answer that is meant.
   */
  holdsBack({ body }: Request): boolean {
    if (this.unsettled.size === 0 || body.value.type !== "envelope") return false;
    return (
      tryDecode(callsSchema, body.value.calls)?.some(({ method }) => this.unsettled.has(serviceOf(method))) ??
      false
    );
  }

  describe(): string[] {
    return [...this.unsettled].map((name) =>
      this.loaded.has(name)
        ? `Service ${name} is loaded here, but not yet on ${this.notary.view.quorum} replicas.`
        : `Service ${name} runs on other replicas, but is not loaded here. Restart this one with --service.`,
    );
  }
}
