import { defineConfig } from "vitest/config";
import base from "../vitest.config.ts";

// The suite on the oldest Postgres that Postern supports, without the tests that never meet the suite's cluster,
// and without the browser's.
export default defineConfig({
  test: {
    ...base.test,
    name: "postgres15",
    exclude: ["**/*embedded*", "test/operations/own-cluster/**"],
    env: { ...base.test.env, CHROMIUM_PATH: "none" },
  },
});
