import { defineConfig } from "vitest/config";

// Apart from `npm test`, because installing needs a registry.
export default defineConfig({
  test: {
    include: ["test/package/*.check.ts"],
    setupFiles: "test/support/file-setup.ts",
    testTimeout: 600_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true },
  },
});
