import { describe, expect, test } from "vitest";
import { seeded } from "../../support/random.ts";
import { fileServer } from "../../support/server.ts";
import { auth, compare, field, isAllowed, quantify, randomCondition } from "../evaluator.ts";
import { trial } from "../lint/trial.ts";
import { ruleWorld } from "../world.ts";

const { db, acme, ada, bob, fill, only, idsOf } = await ruleWorld(`
  create table app.spaces (id serial primary key, organization_id uuid, owner_id uuid default postern.principal_id(), private boolean default false);
  create table app.members (
    id serial primary key, organization_id uuid, space_id integer not null references app.spaces, user_id uuid, banned boolean
  );
  create table app.pins (space_id integer references app.spaces, user_id uuid);
  create index on app.members (space_id);
  create index on app.members (user_id);
  select postern.protect('app.spaces', 'organization_id'), postern.protect('app.members', 'organization_id'), postern.protect('app.pins');
  select postern.allow('app.spaces', 'all', 'true'), postern.allow('app.members', 'all', 'true')`);
const server = await fileServer(db);

const IS_MEMBER = "space.members.some(user_id == auth.id)";
const newSpace = () =>
  db.value(fill("insert into app.spaces (organization_id, owner_id) values (:acme, :ada) returning id"));
const join = (who, space, person = who, banned = false) =>
  who.value("insert into app.members (space_id, user_id, banned) values ($1, $2, $3) returning id", [
    space,
    person.id,
    banned,
  ]);
const UNREADABLE = "Insert it without RETURNING";

describe("create a team and join it", () => {
  test.each([
    ["a relation", [["allow", "read", IS_MEMBER]]],
    ["can()", [["allow", "read", "can(space)"]]],
    ["a count", [["allow", "read", "space.members.count(user_id == auth.id) == 1"]]],
    ["a rule for detail", [["allow", "detail", IS_MEMBER]]],
  ])("works where members are read by %s", async (_, rules) => {
    await only(
      "app.spaces",
      ["allow", "create", "true"],
      ["allow", "read", "members.some(user_id == auth.id) || members.none(true) && owner_id == auth.id"],
    );
    await only("app.members", ["allow", "create", "space.owner_id == auth.id"], ...rules);
    const notes = (space, person) =>
      db.column("select name from postern.explain('app.members', 'create', $1::jsonb, $2) where effect = 'note'", [
        { organization_id: acme.id, space_id: space, user_id: person.id },
        ada.id,
      ]);

    const space = await ada.value("insert into app.spaces default values returning id");
    expect(await ada.value("select postern.can('app.members', 'create', $1::jsonb)", [{ space_id: space }])).toBe(true);
    expect([await notes(space, ada), await notes(space, bob)]).toEqual([[], ["returning"]]);
    await expect(join(ada, space, bob)).rejects.toThrow(UNREADABLE);
    expect(await join(ada, space)).toBeTypeOf("number");

    const { createSpace } = await server
      .as(ada)
      .graphql("mutation { createSpace(input: {space: {private: false}}) { space { id } } }");
    const { id } = createSpace.space;
    expect(
      await server
        .as(ada)
        .graphql(
          `mutation { createMember(input: {member: {spaceId: ${id}, userId: "${ada.id}"}}) { member { space { id } } } }`,
        ),
    ).toEqual({ createMember: { member: { space: { id } } } });
  });

  test("follows a later change to the rules that can() asks", async () => {
    await only("app.members", ["allow", "create", "true"], ["allow", "read", "can(space)"]);
    await db.sql("select postern.deny('app.spaces', 'read', 'members.some(banned)')");

    await expect(join(ada, await newSpace(), ada, true)).rejects.toThrow(UNREADABLE);
    expect(await join(ada, await newSpace())).toBeTypeOf("number");
  });

  test("works without a primary key, and from a select", async () => {
    await only("app.pins", ["allow", "create", "true"], ["allow", "read", "space.pins.some(user_id == auth.id)"]);
    const spaces = [await newSpace(), await newSpace()];

    expect(
      await ada.column("insert into app.pins select unnest($1::integer[]), $2 returning space_id", [spaces, ada.id]),
    ).toEqual(spaces);
  });

  test("a rule for creating or updating never counts the row itself", async () => {
    await only("app.members", ["allow", "all", IS_MEMBER]);
    const [own, other] = [await newSpace(), await newSpace()];
    await expect(join(bob, own)).rejects.toMatchObject({ code: "42501" });

    await only("app.members", ["allow", "read", IS_MEMBER], ["allow", "create,update", "user_id == auth.id"]);
    const id = await join(bob, own);
    const forged = `set local postern.written = '{"app.members": {"id": ${id}}}'`;
    await expect(bob.sql(`${forged}; update app.members set space_id = ${other} where id = ${id}`)).rejects.toThrow(
      "would hide",
    );
    expect(await ada.column(`${forged}; select id from app.members where id = ${id}`)).toEqual([]);
  });

  test("stored rows are still found by index, and columns can still be changed", async () => {
    await only("app.members", ["allow", "read", IS_MEMBER]);
    const plan = await ada.column("set local enable_seqscan = off; explain select * from app.members");
    expect(plan.join("\n")).not.toContain("Seq Scan");

    await db.sql(
      "alter table app.members add note text; select postern.refresh_rules(); alter table app.members drop note",
    );
    await db.sql(`select postern.suspend_rules('app.members');
      alter table app.members alter user_id type uuid using user_id;
      select postern.refresh_rules()`);
    expect(await idsOf(bob, "app.members")).toHaveLength(1);
  });

  test("a scan of stored rows never asks the second form", async () => {
    await only("app.members", ["allow", "read", IS_MEMBER]);
    const calls =
      "select coalesce(sum(calls), 0)::integer from pg_stat_xact_user_functions where funcname ~ '_new_row_allow'";

    await trial(db, async ({ sql, as }) => {
      await sql("reset role; set local track_functions = 'all'; set local enable_bitmapscan = off");
      await as(ada, "select count(*) from app.members");
      expect(await sql(calls)).toEqual([{ coalesce: 0 }]);

      await sql("set local role :owner; select postern.allow('app.members', 'create', 'true')");
      await as(ada, fill("insert into app.members (space_id, user_id) values (1, :ada) returning id"));
      expect(await sql(calls)).toEqual([{ coalesce: 1 }]);
    });
  });

  test("RETURNING gives a row just when it can be read afterwards, under random rules", async () => {
    const random = seeded(Number(process.env.TEST_SEED ?? 3));
    const own = () => random.pick([field("banned"), compare(field("user_id"), "==", auth("id"))]);
    const over = () =>
      quantify("space.members", random.pick(["some", "every", "none"]), randomCondition(random, 1, own));
    const outcomes = new Set();

    for (let round = 0; round < Number(process.env.TEST_ROUNDS ?? 8); round++) {
      const rules = ["allow", random.pick(["allow", "deny"])].map((effect) => ({
        effect,
        rule: randomCondition(random, 1, over),
      }));
      await only(
        "app.members",
        ["allow", "create", "true"],
        ...rules.map(({ effect, rule }) => [effect, "read", rule.text]),
      );

      for (const id of [await newSpace(), await newSpace()]) {
        const space = { members: [] };
        for (let count = 0; count < 3; count++) {
          const row = { space, user_id: random.pick([ada, bob]).id, banned: random.pick([true, false, null]) };
          space.members.push(row);
          const isReturned = await join(ada, id, { id: row.user_id }, row.banned).then(Boolean, () => false);

          expect(isReturned, rules.map(({ rule }) => rule.text).join("; ")).toBe(isAllowed(rules, { row, auth: ada }));
          if (!isReturned) space.members.pop();
          outcomes.add(isReturned);
        }
      }
    }
    expect(outcomes.size).toBe(2);
  });
});

describe("an update whose result no update rule allows", () => {
  const REMEDY = /result of this update was judged .* app\.spaces .* post-update/;

  test("is refused with a remedy in every interface, which works", async () => {
    await only("app.spaces", ["allow", "read,create", "true"], ["allow", "update", "!private"]);
    const id = await newSpace();
    const update = `update app.spaces set private = true where id = ${id}`;

    for (const statement of [
      update,
      `with changed as (${update} returning id) select * from changed`,
      `do $$ begin ${update}; end $$`,
      `merge into app.spaces using (select) as one on id = ${id} when matched then update set private = true`,
      `insert into app.spaces (id) values (${id}) on conflict (id) do update set private = true`,
      `insert into app.spaces (id) values (${id}) on conflict (id) do update set private = true returning id`,
    ]) {
      await expect(ada.sql(statement), statement).rejects.toMatchObject({
        code: "forbidden",
        message: expect.stringMatching(REMEDY),
      });
    }
    await expect(
      server.as(ada).graphql(`mutation { updateSpace(input: {id: ${id}, patch: {private: true}}) { space { id } } }`),
    ).rejects.toMatchObject({ code: "forbidden", message: expect.stringMatching(REMEDY) });
    const reason = (changes) =>
      db.value(
        "select decided_by from postern.explain('app.spaces', 'update', $1::integer, $2, changes => $3) where name = 'result'",
        [id, ada.id, changes],
      );
    expect([await reason({ private: true }), await reason({ private: false })]).toEqual([
      expect.stringMatching(REMEDY),
      null,
    ]);

    await db.sql("select postern.allow('app.spaces', 'post-update', 'true')");
    expect(await ada.column(`${update} returning private`)).toEqual([true]);
  });

  test("is told from a refused insert", async () => {
    await only("app.spaces", ["allow", "read", "true"], ["allow", "create,update", "!private"]);

    await expect(
      ada.sql("insert into app.spaces (private) values (true) on conflict (id) do update set private = false"),
    ).rejects.toMatchObject({ code: "42501" });
  });
});
