import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Sandbox } from "../support/processes.js";
import { fixture, replicaIn, roles, statusWhen, underLoad, withTickets } from "./load.js";

const sandbox = new Sandbox();
let cluster;

beforeAll(async () => {
  cluster = await sandbox.startCluster({ args: withTickets });
});
afterAll(() => sandbox.cleanup());

test("a replica that lacks the service says so, and recovers when it is restarted with it", () =>
  underLoad(cluster, async (load) => {
    const [name] = (await roles(load)).followers;
    const replica = await cluster.restart(name, []);

    const advice = /service tickets, which is not loaded\. Restart this replica with --service FILE/;
    await replica.printed(advice);
    await statusWhen(load.client, (status) => advice.test(replicaIn(status, name).problems.join()));
    await load.advances();
    await cluster.restart(name);
  }));

describe("a replica whose service gives wrong answers", () => {
  const liars = ["r0"];
  const correct = ["r1", "r2", "r3"];

  beforeAll(async () => {
    await sandbox.cleanup();
    cluster = await sandbox.initCluster({ args: withTickets });
    // The first leader stays in office if the others find it there.
    await cluster.start("r0", ["--service", fixture("lying-tickets.js")]);
    await Promise.all(correct.map((name) => cluster.start(name)));
  });

  test("gets none accepted as the leader, and shows in the status", async () => {
    const story = async (load) => {
      expect((await roles(load)).leader).toBe("r0");
      await load.advances(20);
    };
    await underLoad(cluster, story, { liars });
    const { faults } = await statusWhen(await cluster.connect(), ({ faults }) => faults.length > 0);
    expect(faults).toEqual([{ replica: "r0", kind: "wrong-state", proven: false }]);
  });

  test("gets none accepted as the only one that answers promptly", () => {
    const story = async (load) => {
      const client = await cluster.connect();
      await client.kv.put("session", "open");
      await load.advances();
      const file = join(sandbox.folder(), "go");
      const ticket = client.call("tickets.takeOnceFileExists", { queue: "slow", file });
      try {
        await cluster.process("r0").printed(/Answering without waiting/);
        // Replies and reports share a connection, so the lie arrives before this report does.
        await statusWhen(client, (status) => replicaIn(status, "r0").up);
        expect(await Promise.race([ticket, "no answer yet"])).toBe("no answer yet");
      } finally {
        writeFileSync(file, "");
      }
      expect(await ticket).toBe(1);
    };
    return underLoad(cluster, story, { liars });
  });

  test("is mended by the right service and a state rebuilt from its log", () =>
    underLoad(cluster, async () => {
      await cluster.kill("r0");
      rmSync(join(cluster.folder("r0"), "data", "state"), { recursive: true });
      await cluster.start("r0");
    }));
});
