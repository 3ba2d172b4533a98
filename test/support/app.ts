import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { calculateHash } from "graphile-migrate/dist/hash.js";
import { serializeMigration } from "graphile-migrate/dist/migration.js";
import { onTestFinished } from "vitest";

/** A folder that is removed after the test, or whenever `cleanUp` says. */
export function temporaryFolder(cleanUp = onTestFinished) {
  const folder = mkdtempSync(join(tmpdir(), "postern-test-"));
  cleanUp(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Writes files, given by path, into a new app directory or an existing one. */
export function writeApp(files, appDir = temporaryFolder()) {
  mkdirSync(join(appDir, "db"), { recursive: true });
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(appDir, path)), { recursive: true });
    writeFileSync(join(appDir, path), content);
  }
  return appDir;
}

/** The files that `graphile-migrate commit` would write for these migrations. */
export function committed(...bodies) {
  let previous = null;
  const entries = bodies.map((body, index) => {
    const headers = { Previous: previous ?? "-", Hash: calculateHash(body, previous) };
    previous = headers.Hash;
    return [`db/migrations/committed/${String(index + 1).padStart(6, "0")}.sql`, serializeMigration(body, headers)];
  });
  return Object.fromEntries(entries);
}
