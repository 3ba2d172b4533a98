import { defineConfig } from "vitest/config";
import base from "../vitest.config.ts";

// The suite on the oldest Postgres that Postern supports. To keep CI short, it leaves out the tests that never meet
// the suite's cluster, the browser's, the walks over every route and name, and those that are about Node's processes.
export default defineConfig({
  test: {
    ...base.test,
    name: "postgres15",
    exclude: [
      "**/*embedded*",
      "test/operations/{own-cluster,bad-input}/**",
      "test/isolation/**",
      "test/command/cli.*",
      "test/releases/surface.*",
      "test/operations/{deploys,machines,mail-faults}.*",
    ],
    env: { ...base.test.env, CHROMIUM_PATH: "none" },
  },
});
