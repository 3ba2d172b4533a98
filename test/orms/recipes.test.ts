import { join } from "node:path";
import { PrismaPg } from "@prisma/adapter-pg";
import { sql as drizzleSql, eq, gt } from "drizzle-orm";
import { sql as kyselySql } from "kysely";
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { packageRoot } from "../../server/core/package-info.ts";
import { bindPrisma, PosternError, refusalOf } from "../../server/index.ts";
import { writeApp } from "../support/app.ts";
import { runChild } from "../support/children.ts";
import { fileDatabase } from "../support/database.ts";
import { filePrismaClient, packageFolder } from "../support/prisma.ts";
import { PRISMA_SCHEMA, RULES, writeRecipe } from "./page.ts";

const db = await fileDatabase();
await db.sql(`
  create table "Project" (id text primary key, "teamId" uuid not null);
  create table "Task" (
    id text primary key, "teamId" uuid not null, title text, cost integer, "projectId" text not null references "Project"
  );
  ${RULES}`);
const [acme, globex] = [await db.organization(), await db.organization()];
const [owner, member] = [acme.owner.token, (await acme.add()).token];

const folder = packageFolder(afterAll);
const { PrismaClient } = await filePrismaClient(PRISMA_SCHEMA, folder);

// On the owner's login, a statement that escaped the gate would see Globex.
const recipes = {};
for (const orm of ["prisma", "drizzle", "kysely"]) recipes[orm] = await import(writeRecipe(folder, orm, db.urls.owner));
afterAll(() => Promise.all(Object.values(recipes).map(({ pool }) => pool.end())));

beforeEach(() =>
  db.sql(`
    truncate "Task", "Project";
    insert into "Project" values ('ours', '${acme.id}'), ('theirs', '${globex.id}');
    insert into "Task" values ('a', '${acme.id}', 'Plan', 5, 'ours'), ('z', '${globex.id}', 'Spy', 9, 'theirs')`),
);

const { projects, tasks } = recipes.drizzle;
const first = async (rows) => (await rows)[0];
const stored = () => db.column(`select id from "Task" where "projectId" = 'ours' order by id`);
const task = (id, cost = null) => ({ id, cost, projectId: "ours" });
const fail = () => Promise.reject(new Error("changed my mind"));

const ORMS = {
  prisma: {
    list: (orm) => orm.task.findMany(),
    costly: (orm) => orm.task.findMany({ where: { cost: { gt: 1 } }, orderBy: { cost: "asc" } }),
    create: (orm, data) => orm.task.create({ data }),
    update: (orm, id, data) => orm.task.update({ where: { id }, data }),
    upsert: (orm, create, update) => orm.task.upsert({ where: { id: create.id }, create, update }),
    remove: (orm, id) => orm.task.delete({ where: { id } }),
    renameCostly: async (orm) =>
      (await orm.task.updateMany({ where: { cost: { gt: 1 } }, data: { title: "Big" } })).count,
    increment: (orm) => orm.task.updateMany({ data: { cost: { increment: 1 } } }),
    createProject: (orm, id) => orm.project.create({ data: { id } }),
    raw: (orm, text) => orm.$executeRawUnsafe(text),
    transaction: (orm, work) => orm.$transaction(work),
  },
  drizzle: {
    list: (orm) => orm.select().from(tasks),
    costly: (orm) => orm.select().from(tasks).where(gt(tasks.cost, 1)).orderBy(tasks.cost),
    create: (orm, data) => first(orm.insert(tasks).values(data).returning()),
    update: (orm, id, data) => first(orm.update(tasks).set(data).where(eq(tasks.id, id)).returning()),
    upsert: (orm, data, set) =>
      first(orm.insert(tasks).values(data).onConflictDoUpdate({ target: tasks.id, set }).returning()),
    remove: (orm, id) => first(orm.delete(tasks).where(eq(tasks.id, id)).returning()),
    renameCostly: async (orm) => (await orm.update(tasks).set({ title: "Big" }).where(gt(tasks.cost, 1))).rowCount,
    increment: (orm) => orm.update(tasks).set({ cost: drizzleSql`${tasks.cost} + 1` }),
    createProject: (orm, id) => orm.insert(projects).values({ id }),
    raw: (orm, text) => orm.execute(text),
    transaction: (orm, work) => orm.transaction(work),
  },
  kysely: {
    list: (orm) => orm.selectFrom("Task").selectAll().execute(),
    costly: (orm) => orm.withSchema("public").selectFrom("Task").selectAll().where("Task.cost", ">", 1).execute(),
    create: (orm, data) => orm.insertInto("Task").values(data).returningAll().executeTakeFirst(),
    update: (orm, id, data) => orm.updateTable("Task").set(data).where("id", "=", id).returningAll().executeTakeFirst(),
    upsert: (orm, data, set) =>
      orm
        .insertInto("Task")
        .values(data)
        .onConflict((conflict) => conflict.column("id").doUpdateSet(set))
        .returningAll()
        .executeTakeFirst(),
    remove: (orm, id) => orm.deleteFrom("Task").where("id", "=", id).returningAll().executeTakeFirst(),
    renameCostly: async (orm) =>
      Number(
        (await orm.updateTable("Task").set({ title: "Big" }).where("cost", ">", 1).executeTakeFirst()).numUpdatedRows,
      ),
    increment: (orm) =>
      orm
        .updateTable("Task")
        .set((row) => ({ cost: row("cost", "+", 1) }))
        .execute(),
    createProject: (orm, id) => orm.insertInto("Project").values({ id }).execute(),
    raw: (orm, text) => kyselySql.raw(text).execute(orm),
    transaction: (orm, work) => orm.transaction().execute(work),
  },
};

describe.each(Object.keys(ORMS))("%s", (name) => {
  const { asUser, listProjects, isAllowed } = recipes[name];
  const does = ORMS[name];

  test("a default read and an include show a hidden field only to those who may read it", async () => {
    for (const [token, cost] of [
      [owner, 5],
      [member, null],
    ]) {
      expect(await asUser(token, does.list)).toMatchObject([{ id: "a", title: "Plan", cost }]);
      expect(await listProjects(token)).toMatchObject([{ id: "ours", tasks: [{ id: "a", cost }] }]);
    }
  });

  test("a filter sees what the caller sees, in a read and in a write", async () => {
    expect([await asUser(member, does.costly), await asUser(member, does.renameCostly)]).toEqual([[], 0]);
    expect([await asUser(owner, does.costly), await asUser(owner, does.renameCostly)]).toMatchObject([
      [{ id: "a" }],
      1,
    ]);
  });

  test.each([
    ["an owner", owner, (cost) => cost],
    ["a member", member, () => null],
  ])("writes by %s return the row as they may see it", async (_who, token, shown) => {
    await asUser(token, async (orm) => {
      expect(await does.create(orm, task("b", 7))).toEqual({ ...task("b", shown(7)), teamId: acme.id, title: null });
      expect(await does.update(orm, "b", { title: "New" })).toMatchObject({ title: "New", cost: shown(7) });
      expect(await does.upsert(orm, task("b"), { title: "Newer" })).toMatchObject({ title: "Newer", cost: shown(7) });
      expect(await does.upsert(orm, task("c", 8), { title: "Newer" })).toMatchObject({ title: null, cost: shown(8) });
      expect(await does.remove(orm, "b")).toMatchObject({ id: "b", cost: shown(7) });
    });
  });

  test("an update returns the hidden field's new value, and cannot work it out from the old one", async () => {
    expect(await asUser(owner, (orm) => does.update(orm, "a", { cost: 6 }))).toMatchObject({ cost: 6 });
    await expect(asUser(owner, does.increment)).rejects.toMatchObject({ code: "forbidden" });
  });

  test("each kind of refusal is a PosternError with its code", async () => {
    const errors = await Promise.all(
      [
        asUser("nonsense", does.list),
        asUser(member, (orm) => does.createProject(orm, "new")),
        asUser(member, (orm) => does.update(orm, "a", { cost: 1 })),
        asUser(member, (orm) => does.raw(orm, "select postern.refresh_rules()")),
      ].map((attempt) => attempt.catch((error) => error)),
    );

    expect(errors.map((error) => error instanceof PosternError && [error.code, error.fields])).toEqual([
      ["unauthorized", undefined],
      ["forbidden", undefined],
      ["forbidden", { cost: "may not be changed" }],
      ["forbidden", undefined],
    ]);
  });

  test("a trap of row-level security comes with its remedy", async () => {
    await db.sql(`select postern.deny('"Task"', 'read', 'title != null && title == "Hidden"', name => 'hidden')`);
    onTestFinished(() => db.sql(`select postern.drop_rule('"Task"', 'hidden')`));

    for (const [write, remedy] of [
      [(orm) => does.create(orm, { ...task("b"), title: "Hidden" }), "Insert it without RETURNING"],
      [(orm) => does.update(orm, "a", { title: "Hidden" }), "Add a detail rule"],
      [(orm) => does.upsert(orm, task("z"), { title: "Mine" }), "Use ON CONFLICT DO NOTHING"],
    ]) {
      await expect(asUser(owner, write)).rejects.toMatchObject({
        code: "forbidden",
        message: expect.stringContaining(remedy),
      });
    }
  });

  test("so does an update whose result no rule allows", async () => {
    await db.sql(`select postern.allow('"Project"', 'update', 'id != "renamed"', name => 'rename')`);
    onTestFinished(() => db.sql(`select postern.drop_rule('"Project"', 'rename')`));

    await expect(asUser(owner, (orm) => does.raw(orm, `update "Project" set id = 'renamed'`))).rejects.toMatchObject({
      code: "forbidden",
      message: expect.stringContaining("Add a post-update allow"),
    });
  });

  test("other errors stay what they were, even one that a refusal caused", async () => {
    const duplicate = await asUser(owner, (orm) => does.createProject(orm, "ours")).catch((error) => error);
    expect(duplicate).toBeInstanceOf(Error);
    expect(refusalOf(duplicate)).toBeUndefined();

    const rethrow = (cause) => Promise.reject(new Error("ours", { cause }));
    await expect(asUser(member, (orm) => does.createProject(orm, "new").catch(rethrow))).rejects.toThrow(/^ours$/);
  });

  test("a refusal in a nested transaction can be recognized, and the work goes on", async () => {
    const attempt = (id) => async (orm) => {
      const verdict = await isAllowed(does.transaction(orm, (inner) => does.createProject(inner, id)));
      await does.create(orm, task(id));
      return verdict;
    };

    expect([await asUser(owner, attempt("b")), await asUser(member, attempt("c"))]).toEqual([true, false]);
    expect(await stored()).toEqual(["a", "b", "c"]);
  });

  test("a swallowed failure is not reported as success", async () => {
    const swallow = async (orm) => {
      await does.create(orm, task("b"));
      await does.createProject(orm, "new").catch(() => {});
    };

    await expect(asUser(member, swallow)).rejects.toMatchObject({ code: "try_again" });
    expect(await stored()).toEqual(["a"]);
  });

  test("nested transactions commit or roll back by themselves, and later queries stay under the rules", async () => {
    const seen = await asUser(member, async (orm) => {
      await does.transaction(orm, (inner) => does.create(inner, task("b")));
      await expect(does.transaction(orm, (inner) => does.create(inner, task("c")).then(fail))).rejects.toThrow(
        "my mind",
      );
      await does.raw(orm, "commit");
      return does.list(orm);
    });

    expect(seen.map(({ id }) => id).sort()).toEqual(["a", "b"]);
    expect(await stored()).toEqual(["a", "b"]);
  });

  test("a failure undoes a nested transaction that had committed", async () => {
    const work = (orm) => does.transaction(orm, (inner) => does.create(inner, task("b"))).then(fail);

    await expect(asUser(member, work)).rejects.toThrow("my mind");
    expect(await stored()).toEqual(["a"]);
  });

  test("a handle that is kept runs nothing, even during someone else's call", async () => {
    const { kept } = await asUser(member, (orm) => ({ kept: orm }));

    await expect(asUser(owner, () => does.create(kept, task("b")))).rejects.toThrow();
    expect(await stored()).toEqual(["a"]);
  });
});

describe.each(["drizzle", "kysely"])("%s on one connection", (name) => {
  const { asUser } = recipes[name];
  const does = ORMS[name];
  const add = (orm, id, then) => does.transaction(orm, (inner) => does.create(inner, task(id)).then(then));

  test("overlapping transactions commit, but one that rolls back does not silently take the other along", async () => {
    await asUser(member, (orm) => Promise.all([add(orm, "b"), add(orm, "c")]));
    const mixed = asUser(member, (orm) => Promise.allSettled([add(orm, "d"), add(orm, "e", fail)]));

    await expect(mixed).rejects.toThrow("shared its connection");
    expect(await stored()).toEqual(["a", "b", "c"]);
  });
});

test("the recipes pass a strict type check, and keep Prisma's types", async () => {
  const config = {
    extends: join(packageRoot, "tsconfig.json"),
    compilerOptions: { rootDir: "/", noEmit: true, declaration: false },
    include: ["*.ts", join(packageRoot, "server/**/*.d.ts")],
  };
  const use = `import { asUser } from "./prisma.ts";
    const [rows] = await asUser("", (prisma) => prisma.$transaction([prisma.task.findMany()]));
    // @ts-expect-error
    const cost: string = rows[0]?.cost;`;
  writeApp({ "package.json": '{"type": "module"}', "tsconfig.json": JSON.stringify(config), "use.ts": use }, folder);

  const check = await runChild(join(packageRoot, "node_modules/.bin/tsc"), ["--project", folder]);

  expect([check.stdout, check.status]).toEqual(["", 0]);
});

test("Kysely streams rows under the rules", async () => {
  const rows = [];
  await recipes.kysely.asUser(member, async (orm) => {
    for await (const row of orm.selectFrom("Task").selectAll().stream(1)) rows.push(row);
  });

  expect(rows).toMatchObject([{ id: "a", cost: null }]);
});

describe("Prisma's own ways", () => {
  const { asUser, pool } = recipes.prisma;

  test("lookups that callers make in the same tick are not merged", async () => {
    const both = (orm) => Promise.all(["a", "z"].map((id) => orm.task.findUnique({ where: { id } })));

    const results = await Promise.all([owner, member, globex.owner.token].map((token) => asUser(token, both)));

    expect(results.map((rows) => rows.map((row) => row?.cost))).toEqual([
      [5, undefined],
      [null, undefined],
      [undefined, 9],
    ]);
  });

  test("relation filters, counts, aggregates, cursors, nested writes and batches see through the mask", async () => {
    const work = async (orm) => [
      await orm.project.count({ where: { tasks: { some: { cost: 5 } } } }),
      (await orm.task.aggregate({ _sum: { cost: true } }))._sum.cost,
      (await orm.task.groupBy({ by: ["cost"] }))[0].cost,
      (await orm.task.findMany({ cursor: { id: "a" }, orderBy: { cost: "asc" }, take: 1 }))[0].cost,
      (
        await orm.task.updateManyAndReturn({
          where: { project: { tasks: { some: { cost: 5 } } } },
          data: { title: "x" },
        })
      ).length,
      (await orm.$transaction([orm.task.findFirst(), orm.task.count()]))[0].cost,
      (
        await orm.project.update({
          where: { id: "ours" },
          data: { tasks: { update: { where: { id: "a" }, data: { title: "y" } } } },
          include: { tasks: true, _count: true },
        })
      ).tasks[0].cost,
    ];

    expect(await asUser(owner, work)).toEqual([1, 5, 5, 5, 1, 5, 5]);
    expect(await asUser(member, work)).toEqual([0, null, null, null, 0, null, null]);
  });

  test("a batch is all or nothing, and several may be started at once", async () => {
    const outcomes = await asUser(member, (orm) => {
      const batch = (...ids) => orm.$transaction(ids.map((id) => orm.task.create({ data: task(id) })));
      return Promise.allSettled([batch("b", "c"), batch("d", "a"), batch("e")]);
    });

    expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
    expect(await stored()).toEqual(["a", "b", "c", "e"]);
  });

  test("the client's options and extensions apply, and the bare client has no connection", async () => {
    let bare = null;
    const extended = bindPrisma(pool, (gated) => {
      bare = new PrismaClient({ adapter: new PrismaPg(gated), transactionOptions: { isolationLevel: "Serializable" } });
      return bare.$extends({ result: { task: { isFree: { needs: { cost: true }, compute: ({ cost }) => !cost } } } });
    });

    const seen = await extended(owner, async (orm) => [
      await orm.$queryRaw`select current_setting('transaction_isolation') as level`,
      await orm.task.findMany(),
    ]);

    expect(seen).toMatchObject([[{ level: "serializable" }], [{ id: "a", isFree: false }]]);
    await expect(extended(owner, () => bare.task.findMany())).rejects.toThrow("no connection of its own");
    await expect(bare.task.findMany()).rejects.toThrow("no connection of its own");
  });
});
