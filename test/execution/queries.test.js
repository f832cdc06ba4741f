import { expect, test } from "vitest";
import { replySchema } from "../../src/calls/messages.js";
import { decode, encode } from "../../src/codec/schema.js";
import { misexecute } from "../../src/simulator/misbehaviour.js";
import { times } from "../client/fixtures.js";
import { committeeOf, each, executionsDuring, slowDown, startTally } from "./fixtures.js";

test.each([4, 7])(
  "of %i replicas only the committee runs a query, and nothing is ordered",
  async (replicas) => {
    const { cluster, service } = await startTally({ replicas });
    const position = cluster.agreement.highestPosition;
    const executions = await executionsDuring(cluster, async () => {
      expect(await Promise.all(times(5, () => service.read()))).toEqual([1, 1, 1, 1, 1]);
    });
    expect(executions).toEqual(each(committeeOf(cluster), 5));
    expect(cluster.agreement.highestPosition).toBe(position);
  },
);

test.each(["result", "mute"])(
  "a member that fails queries (%s) is found out by them, and replaced",
  async (how) => {
    const { cluster, service } = await startTally();
    misexecute(cluster, "r1", how);
    for (let count = 0; count < 20; count++) expect(await service.read()).toBe(1);
    await cluster.advance(20_000);
    const committee = committeeOf(cluster);
    expect(committee).not.toContain("r1");
    const position = cluster.agreement.highestPosition;
    expect(await executionsDuring(cluster, () => service.read())).toEqual(each(committee, 1));
    expect(cluster.agreement.highestPosition).toBe(position);
  },
);

test("a query never sees what a member has executed ahead of the log", async () => {
  const { cluster, service } = await startTally();
  const reader = (await cluster.client("reader")).service("tally");
  slowDown(cluster, cluster.replicas, "add", 3000);
  slowDown(cluster, ["r1"], "add", 5000);
  const adding = service.add();
  await cluster.advance(3500);
  expect(await reader.read()).toBe(1);
  expect(await adding).toBe(2);
  expect(await reader.read()).toBe(2);
});

test("a member that is stale and one that repeats its old answers cannot answer a query", async () => {
  const { cluster, service } = await startTally();
  const reader = (await cluster.client("reader")).service("tally");
  let old;
  cluster.byzantine.add("r0");
  cluster.machine("r0").tap.toClient = (bytes) => {
    const reply = decode(replySchema, bytes);
    if (reply.type !== "answers") return bytes;
    old ??= reply.answers;
    return encode(replySchema, { ...reply, answers: old });
  };
  expect(await reader.read()).toBe(1);
  cluster.partition(["r1"]);
  expect(await service.add()).toBe(2);
  expect(await reader.read()).toBe(2);
});
