import { expect, test } from "vitest";
import { descendantsOf } from "../runners/children.js";
import { expectReplaced, startWithFaults } from "./faulty-members.js";
import { converged, replicaIn, statusWhen, underLoad, withTickets } from "./load.js";

test("a member that lies about results is replaced, and its own state stays right", async () => {
  const { cluster, client } = await startWithFaults({ r0: "lie" });
  await expectReplaced(cluster, "r0", "wrong-result");
  await converged(client, cluster.names);
});

test("a member that lacks the service starts no child, says so, and keeps the service's state", async () => {
  const { cluster, client } = await startWithFaults({});
  const story = async (load) => {
    await load.advances();
    const { pid } = await cluster.restart("r1", []);
    const advice = /tickets runs on other replicas, but is not loaded here\. Restart this one with --service/;
    await statusWhen(client, (status) => advice.test(replicaIn(status, "r1").problems.join()));
    await load.advances();
    expect(descendantsOf(pid)).toEqual([]);
  };
  await underLoad(cluster, story, { liars: ["r1"] });
  await converged(client, cluster.names);

  await cluster.restart("r1", withTickets);
  await statusWhen(client, (status) => replicaIn(status, "r1").problems.length === 0);
});
