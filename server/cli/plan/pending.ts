import { existsSync } from "node:fs";
import { join, relative } from "node:path";
import type { ClientBase } from "pg";
import { splitStatements } from "../../database/statements.ts";
import { listAppMigrations } from "../../migrate/app-migrations.ts";
import type { Installation } from "../../migrate/engine.ts";
import { readText } from "../../migrate/sql-files.ts";
import { Head } from "./statements.ts";

/** A migration or the seed, which a plan never runs. */
export interface Pending {
  name: string;
  statements: string[];
}

export async function findPending(
  client: ClientBase,
  installed: Installation,
  options: { appDir: string; isProduction: boolean },
): Promise<Pending[]> {
  const seed = join(options.appDir, "db/seed.sql");
  const seeds = !options.isProduction && !installed.seeded_at && existsSync(seed);
  return [
    ...(await listAppMigrations(client, installed, options)),
    ...(seeds ? [{ path: seed, body: readText(seed) }] : []),
  ]
    .map(({ path, body }) => ({
      name: relative(options.appDir, path),
      statements: splitStatements(body).filter((statement) => new Head(statement).name().end > 0),
    }))
    .filter(({ statements }) => statements.length > 0);
}
