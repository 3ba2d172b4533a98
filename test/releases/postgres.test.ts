import { describe, expect, test } from "vitest";
import { asAdministrator } from "../support/cluster.ts";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { RELEASES } from "./archive.ts";
import { lostRows, readEngine, readRows } from "./contents.ts";
import { testUpgrade, upgradesOf } from "./upgrade.ts";

const fresh = await fileDatabase();

for (const { title, release, appDir } of upgradesOf(RELEASES)) {
  describe(`a database of ${title}`, async () => {
    const db = await fileDatabase({ empty: true });

    async function restore() {
      await asAdministrator({ url: db.urls.owner }, String(release.unpack("postgres.sql")));
      return { DATABASE_URL: db.urls.owner };
    }

    testUpgrade({ release, storage: "postgres", appDir, restore });

    test("Postern's schemas are those of a fresh install", async () => {
      const [upgraded, installed] = [
        new Set(await readEngine(db.pools.owner)),
        new Set(await readEngine(fresh.pools.owner)),
      ];

      expect({ leftOver: [...upgraded.difference(installed)], missing: [...installed.difference(upgraded)] }).toEqual({
        leftOver: [],
        missing: [],
      });
    });
  });
}

test("the comparisons see a changed row, a function that is left over and a grant, and let a new column pass", async () => {
  const { pools, sql } = await testDatabase();
  await sql("create table notes (id integer, body text); insert into notes values (1, 'kept'), (2, 'changed')");
  const [rows, engine] = [await readRows(pools.owner), await readEngine(pools.owner)];

  await sql(`
    alter table notes add is_new boolean;
    update notes set body = null where id = 2;
    create function postern_private.left_over() returns integer return 1;
    grant select on postern_private.passwords to postern_app`);

  expect(await lostRows(pools.owner, rows)).toEqual(['notes {"id": 2, "body": "changed"}']);
  expect((await readEngine(pools.owner)).filter((line) => !engine.includes(line))).toEqual([
    expect.stringContaining("left_over"),
    expect.stringMatching(/passwords.*postern_app=r/),
  ]);
});
