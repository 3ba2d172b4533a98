import { describe, expect, test } from "vitest";
import { withPrincipal } from "../../server/index.ts";
import { migrate } from "../../server/migrate/migrate.ts";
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

test("a table that keeps what format 1 compiled answers can(), and still refuses to hide a row", async () => {
  const [release] = RELEASES;
  const db = await testDatabase({ empty: true });
  await asAdministrator({ url: db.urls.owner }, String(release.unpack("postgres.sql")));
  const { token, organizationId } = release.read("postgres").callers.ada;
  const asAda = (text) => withPrincipal(db.pools.owner, token, (client) => client.query(text), { organizationId });
  await db.sql(`
    create table app.shelves (id integer primary key, shown boolean);
    create table app.books (shelf_id integer references app.shelves);
    insert into app.shelves values (1, true), (2, false);
    insert into app.books values (1), (2);
    select postern.protect('app.shelves'), postern.protect('app.books');
    select postern.allow('app.shelves', 'read', 'shown'), postern.allow('app.shelves', 'create,update', 'true');
    select postern.allow('app.books', 'read', 'can(shelf, "read")');
    alter table app.shelves rename shown to is_shown`);

  await migrate(db.pools.owner, {});

  expect(await db.column("select object from postern.lint() where id = 'rule_not_upgraded'")).toEqual(["app.shelves"]);
  expect((await asAda("table app.books")).rows).toEqual([{ shelf_id: 1 }]);
  await expect(asAda("update app.shelves set is_shown = false")).rejects.toMatchObject({ code: "42501" });
  expect((await asAda("update app.shelves set is_shown = true where id = 1")).rowCount).toBe(1);
});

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
