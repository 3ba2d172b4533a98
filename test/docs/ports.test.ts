import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { codeBlocks } from "../support/manual.ts";

const PAGE = "docs/guides/rules/openfga-and-zenstack.md";

const db = await fileDatabase();
const blocks = codeBlocks(PAGE).filter(({ language }) => language === "sql");
await db.sql(["create schema app;", ...blocks.map(({ code }) => code)].join("\n"));

const acme = await db.organization();
const [ada, bob, cyd] = [await acme.add(), await acme.add(), await acme.add()];

describe("the port from OpenFGA", async () => {
  // Ada sits in a team in the team that maintains project 1, which is the parent of project 2.
  await db.sql(`
    insert into app.teams values (1, '${acme.id}'), (2, '${acme.id}');
    insert into app.seats values ('${acme.id}', 1, null, 2), ('${acme.id}', 2, '${ada.id}', null);
    insert into app.projects values (1, '${acme.id}', null), (2, '${acme.id}', 1);
    insert into app.grants (organization_id, project_id, kind, person_id, team_id, expires_at) values
      ('${acme.id}', 1, 'maintainer', null, 1, null),
      ('${acme.id}', 1, 'suspended', '${ada.id}', null, null),
      ('${acme.id}', 2, 'reader', '${bob.id}', null, now() + '1 day'),
      ('${acme.id}', 2, 'reader', '${cyd.id}', null, now() - interval '1 day')`);
  await db.sql("analyze app.teams, app.seats, app.projects, app.grants");
  const query = (name) => readFileSync(PAGE, "utf8").match(new RegExp(`^\\| \`${name}\` +\\| \`(.*?)\``, "m"))[1];

  test("maintainers inherit through teams and parents, and a reader's access expires", async () => {
    const listed = async (caller) => (await caller.column(query("ListObjects"))).sort();

    expect([await listed(ada), await listed(bob), await listed(cyd)]).toEqual([[1, 2], [2], []]);
  });

  test("a maintainer deploys, but not where they are suspended", async () => {
    expect([await ada.value(query("Check")), await bob.value(query("Check"))]).toEqual([true, false]);
    expect(await ada.sql(`${query("BatchCheck")} order by id`)).toEqual([
      { id: 1, can: false },
      { id: 2, can: true },
    ]);
    expect(await acme.owner.column(query("ListUsers"))).toEqual([ada.email]);
  });

  test("a maintainer writes grants, and cannot lift a suspension", async () => {
    const grant = "insert into app.grants (project_id, kind, person_id) values (2, 'reader', $1) returning kind";

    expect(await ada.column(grant, [cyd.id])).toEqual(["reader"]);
    await expect(bob.sql(grant, [cyd.id])).rejects.toThrow();
    expect(await ada.column("delete from app.grants where kind = 'suspended' returning kind")).toEqual([]);
    expect([(await ada.sql(query("Read"))).length, await bob.sql(query("Read"))]).toEqual([4, []]);
  });
});

describe("the port from ZenStack", async () => {
  await ada.sql("insert into app.boards (budget) values (100), (200)");
  await ada.sql("insert into app.players values (1, $1), (2, $1)", [bob.id]);
  const addCard = (caller) => caller.value("insert into app.cards (board_id, title) values (1, 'Plan') returning id");

  test("players read a board, and only its owner sees the budget", async () => {
    const budgets = (caller) => caller.column("select budget from app.boards_masked order by id");

    expect([await budgets(ada), await budgets(bob), await budgets(cyd)]).toEqual([[100, 200], [null, null], []]);
  });

  test("players work on cards until the board is archived, and cannot move one", async () => {
    const id = await addCard(bob);
    await expect(addCard(cyd)).rejects.toThrow();
    expect(await bob.column("update app.cards set title = 'Done' returning id")).toEqual([id]);
    await expect(bob.sql("update app.cards set board_id = 2")).rejects.toThrow();

    await ada.sql("update app.boards set archived = true");

    await expect(addCard(bob)).rejects.toThrow();
  });
});

test("each condition's translation is a rule that a fitting row passes, and an empty row does not", async () => {
  const [table] = readFileSync(PAGE, "utf8").match(/^\| In CEL .*?\n\n/ms);
  const rules = [...table.matchAll(/`([^`]+)` +\|$/gm)].map(([, rule]) => rule);
  await db.sql(`
    create table app.passes (id integer, granted_at timestamptz, lasts interval, network cidr[], regions text[], quota integer);
    insert into app.passes values (1, now(), '1 day', '{127.0.0.0/8,::1}', '{eu-west}', 1), (2, null, null, null, null, null);
    select postern.protect('app.passes'), postern.set_claims('${ada.id}', '{"region": "eu-west"}')`);

  expect(rules).toHaveLength(5);
  for (const rule of rules) {
    await db.sql("select postern.allow('app.passes', 'read', $1, name => 'condition')", [rule]);
    expect(await ada.column("select id from app.passes"), rule).toEqual([1]);
  }
  await db.sql("select postern.drop_rules('app.passes')");
});

test("lint finds no error in either port", async () => {
  expect(await db.sql("select id, object from postern.lint() where level = 'error'")).toEqual([]);
});
