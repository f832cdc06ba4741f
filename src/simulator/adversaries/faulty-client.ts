/** A permitted client that tells each replica something else. It is the production client behind a lying network. */
import { administrationService, callsSchema } from "../../calls/call.js";
import { clientMessageSchema } from "../../calls/messages.js";
import { type SignedRequest, signRequest } from "../../calls/request.js";
import { decode, encode } from "../../codec/schema.js";
import { decodeValue, encodeValue } from "../../codec/value.js";
import { ParsimonyError } from "../../errors.js";
import type { Dial } from "../../transport/network.js";
import { Violation } from "../checkers/violation.js";
import type { Cluster } from "../cluster.js";
import type { Random } from "../random.js";
import type { ClientIdentity } from "../world.js";

/** What a replica gets in place of a request. */
const treatments = ["same", "nothing", "other calls", "both", "bad signature", "old requests"] as const;
type Treatment = (typeof treatments)[number];

const prefix = "simulator/faulty-client/";
/** Each call adds 1 to a key of its own, and its variants add these. */
const otherAmounts = [10, 100];

export class FaultyClient {
  private readonly identity: ClientIdentity;
  private readonly sent: SignedRequest[] = [];
  private treatment = new Map<string, Treatment>();
  private calls = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly random: Random,
    private readonly paceMs: number,
  ) {
    this.identity = cluster.world.newIdentity("faulty-client");
  }

  async run(calls: number): Promise<void> {
    const { cluster, random, identity } = this;
    const { name, signingKey, tlsKey } = identity;
    const administrator = await cluster.client();
    await administrator.call(`${administrationService}.addClient`, {
      name,
      signingKey,
      tlsKey,
      allow: ["*"],
    });
    await administrator.close();
    const client = cluster.world.connect(identity, Infinity, cluster.file, (dial) => this.tamperWith(dial));
    while (this.calls < calls) {
      const choices = random.chance(0.5) ? treatments : ["same" as const, random.pick(treatments)];
      this.treatment = new Map(cluster.replicas.map((replica) => [replica, random.pick(choices)]));
      cluster.world.trace(`the faulty client sends ${JSON.stringify(Object.fromEntries(this.treatment))}`);
      // It is owed no answer.
      await client.kv.incr(prefix + this.calls++, 1, { timeoutMs: this.paceMs }).catch((error: unknown) => {
        if (!(error instanceof ParsimonyError)) throw error;
      });
    }
    await client.close();
  }

  /** Of all that it sent under one number, at most one ran, once. */
  async check(): Promise<void> {
    if (this.calls === 0) return;
    const client = await this.cluster.client();
    const keys = Array.from({ length: this.calls }, (_, call) => prefix + call);
    for (const total of await Promise.all(keys.map((key) => client.kv.get<number>(key)))) {
      if (total !== undefined && ![1, ...otherAmounts].includes(total))
        throw new Violation(
          "at-most-once",
          `requests that a client sent under one number added up to ${total}`,
        );
    }
  }

  private tamperWith(dial: Dial): Dial {
    return (replica, events) => {
      const link = dial(replica, events);
      const send = (bytes: Uint8Array): void => {
        const message = decode(clientMessageSchema, bytes);
        if (message.type !== "request") return link.send(bytes);
        for (const request of this.inPlaceOf(message.request, this.treatment.get(replica.name) ?? "same"))
          link.send(encode(clientMessageSchema, { type: "request", request }));
      };
      return { send, close: () => link.close() };
    };
  }

  private inPlaceOf(request: SignedRequest, treatment: Treatment): SignedRequest[] {
    this.sent.push(request);
    if (request.body.value.type === "open" && this.random.chance(0.8)) return [request];
    switch (treatment) {
      case "same":
        return [request];
      case "nothing":
        return [];
      case "other calls":
        return [this.variantOf(request)];
      case "both":
        return this.random.shuffled([request, this.variantOf(request)]);
      case "bad signature":
        return [{ ...request, signature: this.random.bytes(64) }];
      case "old requests":
        return [this.random.pick(this.sent), request, this.random.pick(this.sent)];
    }
  }

  private variantOf(request: SignedRequest): SignedRequest {
    const { view, crypto } = this.cluster.world;
    const body = request.body.value;
    if (body.type !== "envelope") return request;
    const by = this.random.pick(otherAmounts);
    const calls = decode(callsSchema, body.calls).map((call) => ({
      ...call,
      args: encodeValue({ ...(decodeValue(call.args) as object), by }, "args"),
    }));
    return signRequest({ ...body, calls: encode(callsSchema, calls) }, this.identity.key, view, crypto);
  }
}
