import { expect, onTestFinished, test } from "vitest";
import { misbehaviourModes } from "../../dist/testing.js";
import { Sandbox } from "../support/processes.js";

// They follow the seeds from which `npm test` takes its long runs.
test("3,000 mixed seeds pass", { timeout: 1_800_000 }, async () => {
  const sandbox = new Sandbox();
  onTestFinished(() => sandbox.cleanup());
  const { status, stdout, stderr } = await sandbox.run(["sim", "--seed", "2001", "--runs", "3000", "--json"]);
  expect(status, stderr).toBe(0);
  const { runsByKind, faultyReplicas } = JSON.parse(stdout);
  expect(runsByKind).toEqual({
    long: 300,
    twins: 1200,
    mutations: 600,
    clients: 300,
    forgeries: 300,
    coin: 300,
  });
  expect(Object.keys(faultyReplicas)).toEqual(expect.arrayContaining([...misbehaviourModes]));
  expect(stderr).toMatch(/^\d+ of 3000 runs passed\. About \d+ min to go\.$/m);
});
