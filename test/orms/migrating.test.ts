import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Kysely, PostgresDialect, sql } from "kysely";
import { Migrator } from "kysely/migration";
import { expect, test } from "vitest";
import { migrate } from "../../server/migrate/migrate.ts";
import { writeApp } from "../support/app.ts";
import { outputOf } from "../support/children.ts";
import { testDatabase } from "../support/database.ts";
import { packageFolder, prismaMigrate } from "../support/prisma.ts";
import { block, PRISMA_SCHEMA, RULES } from "./page.ts";

const [SUSPEND, REFRESH] = [block("suspend_rules"), block("refresh_rules")];

/** Puts the page's rules on the tables that an ORM has made. `read` gives what a member sees of the one task. */
async function addRules(db) {
  const appDir = writeApp({ "db/policies/rules.sql": RULES });
  const posternMigrate = () => migrate(db.pools.owner, { appDir });
  await posternMigrate();
  const acme = await db.organization();
  const member = await acme.add();
  await acme.owner.sql(`
    insert into "Project" (id) values ('p');
    insert into "Task" (id, title, cost, "projectId") values ('a', 'Plan', 5, 'p')`);
  const read = () => member.value(`select to_jsonb(t) - 'teamId' - 'projectId' from "Task_masked" t`);
  return { posternMigrate, read };
}

test("Prisma drops an unrelated column, and changes a hidden one in a migration that runs without Postern too", async () => {
  const [db, shadow] = [await testDatabase(), await testDatabase({ empty: true })];
  const prisma = await prismaMigrate(db.urls.owner);
  const withoutTitle = PRISMA_SCHEMA.replace(/title .*/, "");
  const history = [await prisma.diff(undefined, PRISMA_SCHEMA)];
  await prisma.deploy(...history);
  const { posternMigrate, read } = await addRules(db);

  history.push(await prisma.diff(PRISMA_SCHEMA, withoutTitle));
  await prisma.deploy(...history);
  expect(await read()).toEqual({ id: "a", title: null, cost: null });
  await posternMigrate();
  expect(await read()).toEqual({ id: "a", cost: null });

  const widening = await prisma.diff(withoutTitle, withoutTitle.replace("Int?", "BigInt?"));
  await expect(db.sql(widening)).rejects.toThrow("cannot alter type");
  history.push(SUSPEND + widening + REFRESH);
  await prisma.deploy(...history);
  expect(await read()).toEqual({ id: "a", cost: null });
  expect(await db.value(`select pg_typeof(cost)::text from "Task_masked"`)).toBe("bigint");

  expect(await (await prismaMigrate(shadow.urls.owner)).deploy(...history)).toHaveLength(3);
});

test("drizzle-kit drops an unrelated column", async () => {
  const [db, folder] = [await testDatabase(), packageFolder()];
  const config = { dialect: "postgresql", schema: "schema.ts", dbCredentials: { url: db.urls.owner } };
  writeFileSync(join(folder, "drizzle.config.json"), JSON.stringify(config));
  const kit = (command) => outputOf(process.execPath, ["node_modules/drizzle-kit/bin.cjs", command], { cwd: folder });
  async function deploy(schema) {
    writeFileSync(join(folder, "schema.ts"), schema);
    await kit("generate");
    await kit("migrate");
  }
  const tables = block("pgTable(")
    .match(/import \{ integer.*|export const (projects|tasks) = [^;]*;/g)
    .join("\n");
  await deploy(tables);
  const { posternMigrate, read } = await addRules(db);

  await deploy(tables.replace("title: text(),", ""));
  await posternMigrate();

  expect(await read()).toEqual({ id: "a", cost: null });
});

test("Kysely's migrator drops an unrelated column, and a used one after the line that suspends the rules", async () => {
  const db = await testDatabase();
  await db.sql(`
    create table "Project" (id text primary key, "teamId" uuid);
    create table "Task" (id text primary key, "teamId" uuid, title text, cost integer, "projectId" text)`);
  const { posternMigrate, read } = await addRules(db);
  const migrations = {
    1: { up: (orm) => orm.schema.alterTable("Task").dropColumn("title").addColumn("due", "date").execute() },
    2: {
      async up(orm) {
        await sql.raw(SUSPEND).execute(orm);
        await orm.schema
          .alterTable("Task")
          .alterColumn("cost", (column) => column.setDataType("bigint"))
          .execute();
      },
    },
  };
  const migrator = new Migrator({
    db: new Kysely({ dialect: new PostgresDialect({ pool: db.pools.owner }) }),
    provider: { getMigrations: async () => migrations },
  });

  for (const name of ["1", "2"]) {
    expect(await migrator.migrateTo(name)).toMatchObject({ results: [{ status: "Success" }] });
    await posternMigrate();
    expect(await read()).toEqual({ id: "a", cost: null, due: null });
  }
});
