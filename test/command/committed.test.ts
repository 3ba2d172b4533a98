import { calculateHash } from "graphile-migrate/dist/hash.js";
import { getAllMigrations } from "graphile-migrate/dist/migration.js";
import { expect, test } from "vitest";

test.each(["db", "examples/blog/db", "examples/clinic/db", "examples/drive/db", "server/cli/starter/db"])(
  "the migrations in %s are as graphile-migrate committed them",
  async (folder) => {
    const migrations = await getAllMigrations({ migrationsFolder: `${folder}/migrations` });

    expect(migrations.length).toBeGreaterThan(0);
    expect(migrations.map(({ body, previousHash }) => calculateHash(body, previousHash))).toEqual(
      migrations.map(({ hash }) => hash),
    );
  },
);
