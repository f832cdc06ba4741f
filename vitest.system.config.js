import { defineConfig } from "vitest/config";

/** Tests that spend their time waiting for real processes, or need more than Node.js. */
export const systemFolders = ["test/system", "test/processes", "test/examples", "test/bench"];

export default defineConfig({
  test: {
    include: systemFolders.map((folder) => `${folder}/**/*.test.js`),
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
