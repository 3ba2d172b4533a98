import { defineConfig } from "vitest/config";

// The recorder runs under Vitest, because it uses the tests' harness.
export default defineConfig({
  test: {
    include: ["test/releases/record.ts"],
    setupFiles: "test/support/file-setup.ts",
    env: { GRAPHILE_ENV: "production" },
    testTimeout: 900_000,
  },
});
