import { Etcd3 } from "etcd3";
import type { Store } from "./store.ts";

export function etcdStore(address: string, retryAfterMs: number | undefined): Store {
  // Without a pool of its own, every client in this process would share one connection.
  const connect = () => new Etcd3({ hosts: address, grpcOptions: { "grpc.use_local_subchannel_pool": 1 } });
  let client = connect();

  const putUntilDone = async (key: Buffer, value: Buffer, attemptMs: number): Promise<unknown> => {
    for (;;) {
      try {
        return await client.kv.put({ key, value }, { deadline: Date.now() + attemptMs });
      } catch {
        // After three failures a client shuns the member for 5 s, which would count as etcd's outage.
        client.close();
        client = connect();
      }
    }
  };
  return {
    put: (key, value) =>
      retryAfterMs === undefined
        ? client.kv.put({ key: Buffer.from(key), value })
        : putUntilDone(Buffer.from(key), value, retryAfterMs),
    get: async (key) => (await client.kv.range({ key: Buffer.from(key), serializable: false })).kvs[0]?.value,
  };
}
