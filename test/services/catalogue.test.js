import { expect, test } from "vitest";
import { checkService } from "../../src/services/check-service.js";
import { callOf, codeOf, failure, HandMadeClient, journal, start } from "../client/fixtures.js";

async function restartWith(cluster, replicas, services) {
  for (const replica of replicas) {
    cluster.machine(replica).services = services.map((service) => checkService(service, "service"));
    cluster.restart(replica);
    await cluster.advance(2000);
  }
}

test("a service exists once a quorum has loaded it", async () => {
  const { cluster, client } = await start();
  for (const replica of ["r1", "r2", "r3"]) {
    const { code, message } = await failure(client.call("journal.add", "early"));
    expect([code, message]).toEqual(["UNKNOWN_METHOD", expect.stringContaining("--service")]);
    await cluster.settle();
    await restartWith(cluster, [replica], [journal]);
  }
  expect(await client.call("journal.add", "in time")).toBe(1);
});

test("a replica that lacks a service says so, is not blamed, and catches up once it has it", async () => {
  const { cluster, client } = await start({ services: [journal] });
  await restartWith(cluster, ["r0"], []);
  for (const count of [1, 2, 3]) expect(await client.call("journal.add", count)).toBe(count);
  const { replicas, faults } = await client.status();
  expect(replicas[0].problems.join()).toContain("journal");
  expect(faults).toEqual([]);
  await restartWith(cluster, ["r0"], [journal]);
  await cluster.settle();
});

test("a service that is removed from all and added again keeps its state", async () => {
  const { cluster, client } = await start({ services: [journal] });
  await client.call("journal.add", "kept");
  await cluster.advance(1000);
  for (const services of [[], [journal]]) {
    for (const replica of cluster.replicas) cluster.crash(replica);
    const reading = client.call("journal.read");
    const answer = services.length === 0 ? codeOf(reading) : reading;
    // The call reaches each replica before it has heard what the others have loaded.
    cluster.cut(({ from, to }) => cluster.machines.has(from) && cluster.machines.has(to));
    await restartWith(cluster, cluster.replicas, services);
    cluster.heal();
    expect(await answer).toEqual(services.length === 0 ? "UNKNOWN_METHOD" : ["kept"]);
    await cluster.advance(1000);
    await cluster.settle();
  }
});

test("a replica holds back a call to a service that it has loaded, until a quorum has", async () => {
  const { cluster } = await start();
  await restartWith(cluster, ["r1"], [journal]);
  const caller = await new HandMadeClient(cluster, cluster.world.admin).open();
  caller.send(caller.envelope(1, [callOf("journal.add", "patient")]), ["r1"]);
  await restartWith(cluster, ["r2", "r3"], [journal]);
  await cluster.until(() => caller.replies.length > 0);
  expect(caller.outcomes).toEqual({ 1: 1 });
});
