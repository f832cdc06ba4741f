import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import * as credentials from "../../dist/deployment/credentials.js";
import { Sandbox } from "../support/processes.js";

const sandbox = new Sandbox();
afterAll(() => sandbox.cleanup());

test.each(["loadCluster", "loadClientKey", "loadReplicaKey", "loadMemberFile", "loadPublicKey"])(
  "%s stops reading a pipe at its limit",
  (load) => {
    const pipe = join(sandbox.folder(), "pipe");
    execFileSync("mkfifo", [pipe]);
    sandbox.spawn("sh", ["-c", 'yes "" | head -c 40000000 > "$0"', pipe]);
    expect(() => Reflect.get(credentials, load)(pipe)).toThrow(/larger than the limit of \d+ MiB/);
  },
);
