import { defineConfig } from "vitest/config";
import base from "../vitest.config.ts";

// The suite on the oldest Postgres that Postern supports, without the tests that never meet the suite's cluster,
// the browser's and the walk with bad input.
export default defineConfig({
  test: {
    ...base.test,
    name: "postgres15",
    exclude: ["**/*embedded*", "test/operations/{own-cluster,bad-input}/**"],
    env: { ...base.test.env, CHROMIUM_PATH: "none" },
  },
});
