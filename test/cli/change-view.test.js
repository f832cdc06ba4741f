import { expect, test } from "vitest";
import { changeView } from "../../src/cli/administration/change-view.js";
import { latestViewOf } from "../../src/deployment/cluster-copies.js";
import { ParsimonyError } from "../../src/errors.js";
import { simulate } from "../../src/testing.js";

const refusal = (code) => () => Promise.reject(new ParsimonyError(code, "as scripted"));
const underWay = async () => ({ view: 0, change: { id: 1 } });

// As for the operator of a member that leaves: the change itself ends its rights, at any point of the wait.
test.each([
  ["its next look is refused", []],
  ["a look in flight expires", [refusal("EXPIRED")]],
  ["it is asking after the joiner", Array(10).fill(underWay)],
])("a change is reported as done if the key is gone when %s", async (_, looks) => {
  const cluster = await simulate();
  const answers = [async () => ({ view: 0 }), ...looks];
  const statuses = [async () => ({ replicas: cluster.replicas.map((name) => ({ name, up: true })) })];
  const administrator = {
    options: { timeout: 60 },
    client: { cluster: () => cluster.file },
    view: latestViewOf(cluster.file),
    hint: () => "",
    submit: async () => ({ change: 1, view: 0 }),
    overview: () => (answers.shift() ?? refusal("DENIED"))(),
    status: () => (statuses.shift() ?? refusal("DENIED"))(),
  };
  const request = { method: "moveMember", args: { name: "r0", address: "host:1", force: true } };
  const { lines } = await changeView(administrator, request);
  expect(lines[0]).toMatch(/^Moved r0 to host:1\./);
  expect(answers).toEqual([]);
  await cluster.close();
});
