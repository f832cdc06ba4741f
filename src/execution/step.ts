/** Executes one delivery: a deterministic function of the state before it. */
import { administrationService, type Call, callsSchema } from "../calls/call.js";
import { replySchema } from "../calls/messages.js";
import { type Outcome, refusal, sizeOfOutcome } from "../calls/outcome.js";
import type { BodyOf, Request } from "../calls/request.js";
import * as s from "../codec/schema.js";
import type { Crypto } from "../crypto/suite.js";
import { limits } from "../limits.js";
import type { Settings } from "../membership/cluster-file.js";
import type { View } from "../membership/view.js";
import type { Delivery } from "../ordering/context.js";
import { recordAnnouncement } from "../services/catalogue.js";
import { type ClientRecord, whyDenied, whyRevoked } from "../services/clients.js";
import { raiseCounter } from "../services/counters.js";
import { forgetExpired, IdempotentCall } from "../services/idempotency.js";
import type { KnownClients } from "../services/known-clients.js";
import {
  closeSession,
  findSession,
  openSession,
  raiseFloor,
  retainReply,
  roomIn,
  saveSession,
} from "../services/sessions.js";
import { Overlay } from "../storage/overlay.js";
import type { StateReader } from "../storage/state-store.js";
import { Dispatcher, type Running } from "./dispatch.js";

export interface Rules {
  readonly view: View;
  readonly settings: Settings;
  readonly crypto: Crypto;
}

const seedSchema = s.struct({ request: s.digest, position: s.uint, number: s.uint });
const unknownKey =
  "The cluster does not know this key. An administrator can issue one with the command `client add`.";

export class Step {
  readonly state: Overlay;
  /** Why a request to open a session was refused, by the request's id. Nothing is stored for such a key. */
  readonly denials = new Map<string, string>();
  /** Whether an administrative command has run. */
  administered = false;
  private readonly now: number;
  private readonly dispatcher: Dispatcher;
  private remembered = 0;
  private producedBytes = 0;

  constructor(
    private readonly rules: Rules,
    readonly delivery: Delivery,
    before: StateReader,
    private readonly clients: KnownClients,
  ) {
    this.state = new Overlay(before);
    this.dispatcher = new Dispatcher(this.state, rules.view);
    this.now = raiseCounter(this.state, "now", delivery.time);
  }

  *run(): Running<void> {
    for (const request of this.delivery.requests) {
      const body = request.body.value;
      if (body.type === "rejoin") continue;
      if (body.type === "announcement") {
        recordAnnouncement(this.state, body);
        this.dispatcher.servicesChanged();
        continue;
      }
      const client = this.clients.withSigningKey(this.state, body.client);
      if (body.type === "open" && (client === undefined || client.revoked)) {
        this.denials.set(request.id, client ? whyRevoked(client) : unknownKey);
      } else if (client === undefined) continue;
      else if (body.type === "open") openSession(this.state, client.name, body, this.now);
      else if (body.type === "close") closeSession(this.state, client.name, body.session);
      else yield* this.runEnvelope(request, body, client);
    }
    // Forgetting faster than we remember keeps the table bounded, at no cost to calls without a key.
    if (this.remembered > 0) forgetExpired(this.state, this.now, 4 * this.remembered + 16);
  }

  /** Runs the calls from the session's next number on. If that is not in the envelope, it is a repeat or early. */
  private *runEnvelope(request: Request, envelope: BodyOf<"envelope">, sender: ClientRecord): Running<void> {
    const found = findSession(this.state, sender.name, envelope.session);
    if (found === undefined) return;
    let session = raiseFloor(this.state, found, envelope.floor);
    const { id, next: first } = session;
    const end = envelope.first + envelope.count;
    const room = roomIn(session);

    if (envelope.first <= first && first < end && room > 0) {
      const { position } = this.delivery;
      const calls = s.tryDecode(callsSchema, envelope.calls);
      const outcomes: Outcome[] = [];
      let client = sender;
      let bytes = 0;
      for (let number = first; number < end && bytes < room; number++) {
        const call = calls?.[number - envelope.first];
        const seed = (): Uint8Array => s.encode(seedSchema, { request: request.digest, position, number });
        const outcome = call
          ? yield* this.runOnce(call, client, seed)
          : refusal("INVALID", "The call is malformed.");
        outcomes.push(outcome);
        const size = sizeOfOutcome(outcome);
        bytes += size;
        this.producedBytes += size;
        if (call?.method.startsWith(administrationService)) {
          this.administered = true;
          this.clients.forget();
          // An administrator may have revoked itself.
          client = this.clients.withSigningKey(this.state, envelope.client) ?? client;
        }
        if (this.producedBytes >= limits.positionBytes) break;
      }
      const reply = {
        type: "outcomes",
        session: id,
        first,
        request: request.digest,
        position,
        now: this.now,
        outcomes,
      } as const;
      session = retainReply(this.state, session, outcomes.length, s.encode(replySchema, reply), bytes);
    }
    if (session !== found)
      saveSession(this.state, sender.name, envelope.session, { ...session, activeAt: this.now });
  }

  private *runOnce(call: Call, client: ClientRecord, seed: () => Uint8Array): Running<Outcome> {
    const denial = whyDenied(client, call.method);
    if (denial !== undefined) return refusal("DENIED", denial);
    const { crypto, settings } = this.rules;
    const { idempotencyKey } = call;
    const keyed =
      idempotencyKey === undefined
        ? undefined
        : new IdempotentCall(client.name, call, idempotencyKey, crypto);
    const recalled = keyed?.recall(this.state, this.now);
    if (recalled) return recalled;

    const target = this.dispatcher.targetOf(call);
    if (target === undefined) return this.dispatcher.unknownService(call);
    const { service, method, builtIn } = target;
    const { outcome, writes } = builtIn
      ? this.dispatcher.runBuiltIn(builtIn, target, call.args)
      : yield { service, method, args: call.args, client: client.name, now: this.now, seed: seed() };
    for (const [key, value] of writes) {
      this.state.set(key, value);
      this.producedBytes += key.length + (value?.length ?? 0);
    }

    if (keyed) {
      keyed.remember(this.state, outcome, this.now + Math.ceil(settings.idempotencyHours * 3_600_000));
      this.remembered += 1;
    }
    return outcome;
  }
}
