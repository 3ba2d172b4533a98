import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  // The examples import the package by name, which would find the last build.
  resolve: { alias: { "postern/testing": fileURLToPath(new URL("server/testing/index.ts", import.meta.url)) } },
  test: {
    include: ["test/**/*.test.ts", "examples/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    env: { GRAPHILE_ENV: "production" },
    maxWorkers: 2,
    // Loading PostGraphile anew for each file would take a quarter of the run. So a test undoes what it stubs.
    isolate: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 30_000 } },
  },
});
