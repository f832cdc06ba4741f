import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { laneNames } from "../../dist/membership/settings.js";
import { expectReplaced, startWithFaults } from "../processes/faulty-members.js";
import { converged, withTickets } from "../processes/load.js";

const waiting = /Waiting for the file/;
const taken = (client) => client.call("tickets.taken", { queue: "q" });
const take = (client, file) => client.call("tickets.take", { queue: "q", file }).catch((error) => error);

describe("a member is replaced and reported, while clients get right answers, if it", () => {
  test.each(laneNames)("lies only about its writes, in the %s lane", async (lane) => {
    const { cluster, client } = await startWithFaults({ r1: "forgeWrite" }, ["--ordering", lane]);
    await expectReplaced(cluster, "r1", "wrong-result");
    await converged(client, cluster.names);
  });

  test("orders calls, but gives no result", async () => {
    const { cluster, client } = await startWithFaults({ r1: "hang" });
    await expectReplaced(cluster, "r1", "late-result");
    await converged(client, cluster.names);
  });

  test("is frozen", async () => {
    const { cluster, client } = await startWithFaults({});
    await expectReplaced(cluster, "r1", "late-result", {
      fail: () => cluster.kill("r1", "SIGSTOP"),
      recover: () => cluster.kill("r1", "SIGCONT"),
    });
    await converged(client, cluster.names);
  });

  test.each(["r0", "r1"])("is killed, as %s", async (member) => {
    const { cluster, client } = await startWithFaults({});
    await expectReplaced(cluster, member, "late-result", {
      fail: () => cluster.kill(member),
      recover: () => cluster.start(member, withTickets),
    });
    await converged(client, cluster.names);
  });
});

test("a liar that alone answers promptly gets nothing accepted, and kv goes on meanwhile", async () => {
  const slow = "waitForFile";
  const { cluster, client, file } = await startWithFaults({ r0: "lie", r1: slow, r2: slow, r3: slow });
  const ticket = take(client, file);
  // They execute only because r0 has voted, and r1 is late.
  await Promise.all(["r2", "r3"].map((name) => cluster.process(name).printed(waiting)));
  expect(await (await cluster.connect()).kv.incr("meanwhile")).toBe(1);
  expect(await Promise.race([ticket, "no answer yet"])).toBe("no answer yet");
  writeFileSync(file, "");
  expect(await ticket).toBe(1);
});

test("an audit ends rightly although all replicas are killed in the middle of it", async () => {
  const faults = { r0: "lie", r2: "waitForFile", r3: "waitForFile" };
  const { cluster, client, startAll, file } = await startWithFaults(faults);
  const ticket = take(client, file);
  await Promise.all(["r2", "r3"].map((name) => cluster.process(name).printed(waiting)));
  await Promise.all(cluster.names.map((name) => cluster.kill(name, "SIGKILL")));
  writeFileSync(file, "");
  await startAll();

  expect([await ticket, await take(client)]).toEqual([1, 2]);
  const status = await converged(client, cluster.names);
  expect(status.faults).toContainEqual({ replica: "r0", kind: "wrong-result", proven: false });
  expect(status.committee).not.toContain("r0");
});

describe("two replicas finish a call while two overrun", () => {
  const overran = /tickets\.take is aborted as an overrun/;

  test("and it takes no effect, if those that overran are first in the log", async () => {
    const faults = { r0: "waitForFile", r1: "exit", r2: "waitForFile", r3: "exit" };
    const { cluster, client, file } = await startWithFaults(faults);
    expect(await take(client, file)).toMatchObject({ code: "ABORTED", reason: "overrun" });
    writeFileSync(file, "");
    expect(await taken(client)).toBe(0);
    const status = await converged(client, cluster.names);
    expect(status.faults.filter(({ kind }) => kind === "wrong-result")).toEqual([]);
  });

  test("and it takes effect everywhere, if those that finished are first", async () => {
    const { cluster, client, file } = await startWithFaults({ r1: "exit", r2: "waitForFile", r3: "hang" });
    const ticket = take(client, file);
    await cluster.process("r1").printed(overran);
    writeFileSync(file, "");
    expect([await ticket, await taken(client)]).toEqual([1, 1]);
    await converged(client, cluster.names);
  });

  test("and every answer matches the state, if they race", async () => {
    const { cluster, client } = await startWithFaults({ r1: "exit", r3: "exit" }, ["--execution", "all"]);
    let tickets = 0;
    for (const outcome of await Promise.all(Array.from({ length: 10 }, () => take(client)))) {
      if (outcome instanceof Error) expect(outcome).toMatchObject({ code: "ABORTED", reason: "overrun" });
      else expect(outcome).toBe(++tickets);
    }
    expect(await taken(client)).toBe(tickets);
    await converged(client, cluster.names);
  });
});
