import { expect, test } from "vitest";
import { connect } from "../../src/deployment/connect.js";
import { failure } from "./fixtures.js";

test.each(["dir", "cluster", "key"])("a %s of the wrong type is refused by name", async (option) => {
  for (const value of [5, true, null, [], new URL("file:///cluster"), Buffer.from("{}")]) {
    const { code, message } = await failure(connect({ [option]: value }));
    expect([code, message]).toEqual(["INVALID", expect.stringContaining(`${option} must be a path`)]);
  }
});
