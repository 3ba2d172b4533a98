import { expect, test } from "vitest";
import { fileDatabase } from "../../support/database.ts";
import { act, call } from "../../support/functions.ts";
import { seeded } from "../../support/random.ts";
import { definition, insertion, ROWS, randomRule, randomTables, randomValues } from "./generated-app.ts";

const SEED = Number(process.env.TEST_SEED ?? 14);
const ROUNDS = Number(process.env.TEST_ROUNDS ?? 4);
const FIRST_IDS = Array.from({ length: ROWS }, (_, index) => index + 1);

const db = await fileDatabase();
await db.sql("select postern.define_role('auditor')");
const hospital = await db.organization("hospital");
const nurse = await hospital.add();
const stranger = await db.user();

/** Says whether there was any. */
async function dropWhatLintRefuses(schema) {
  const findings = await db.column("select object from postern.lint() where level = 'error' and object ~ $1", [
    ` on ${schema}\\.`,
  ]);
  for (const object of new Set(findings)) {
    const [name, table] = object.split(" on ");
    // A finding about a foreign key is one about the rules for writing.
    const names = name.endsWith("_fkey") ? ["create", "update,delete"] : [name];
    await db.sql("select postern.drop_rule($1::regclass, name) from postern.rules($1) where name = any ($2)", [
      table,
      names,
    ]);
  }
  return findings.length > 0;
}

async function installApp(random, schema) {
  const tables = randomTables(random, schema);
  await db.sql(`create schema ${schema}; ${tables.map(definition).join(";")}`);
  for (const table of tables) {
    for (const id of FIRST_IDS) {
      const tenant = table.kind === "none" ? {} : { organization_id: hospital.id };
      await db.sql(...insertion(table, { id, ...tenant, ...randomValues(random, table, FIRST_IDS, [nurse.id, null]) }));
    }
    for (const action of ["read", "create", "update,delete"]) {
      await db
        .sql("select postern.allow($1, $2, $3, name => $2)", [table.sql, action, randomRule(random, table, action)])
        .catch((error) => expect(error.message).toContain("cycle"));
    }
  }
  while (await dropWhatLintRefuses(schema));
  return tables;
}

/** All that someone can read of the rows that were there first, or is told that they may do to them. */
function view(actor, tables) {
  const parts = tables.flatMap(({ sql }) => [
    `select '${sql} ' || t::text from ${sql} t where id <= ${ROWS}`,
    `select concat_ws(' ', '${sql}', action, id)
    from generate_series(1, ${ROWS}) id, unnest('{read,update,delete}'::text[]) action
    where postern.can('${sql}', action, id)`,
  ]);
  return actor.column(`${parts.join(" union all ")} order by 1`);
}

/** What a founder can do through the API. Each call may bring another identity to look through. */
function apiCalls(founder, accomplice) {
  const { id, email, organizationId } = founder;
  const unique = () => `x${crypto.randomUUID()}`;
  const relate = (source, target) =>
    founder.sql("insert into postern_public.relationships values ($1, $2, 'KNOWS', $3)", [
      organizationId,
      source,
      target,
    ]);
  return [
    async () => {
      const group = await act(founder, "create_group", { code: "finance", roles: ["auditor"] });
      for (const principal_id of [id, accomplice.id])
        await act(founder, "add_group_member", { group_id: group.id, principal_id });
    },
    () => call(founder, "set_member_claims", { principal_id: accomplice.id, claims: { level: 1 } }),
    () => call(accomplice, "set_member_claims", { principal_id: id, claims: { level: 1 } }),
    () => act(founder, "set_member_roles", { principal_id: accomplice.id, roles: ["owner", "auditor", "customer"] }),
    () => act(founder, "upsert_member", { email: nurse.email, role: "customer" }),
    () => act(founder, "set_manager", { principal_id: nurse.id, manager_id: id }),
    () => Promise.all([relate(id, nurse.id), relate(nurse.id, accomplice.id)]),
    () => call(founder, "upsert_member", { organization_id: hospital.id, email, role: "admin" }),
    () => call(founder, "switch_organization", { organization_id: organizationId }),
    async () =>
      db.actor(
        (await act(founder, "open_impersonation", { target_principal_id: nurse.id, reason: "Looking around" }))
          .session_token,
      ),
    async () => {
      const machine = await act(founder, "create_service_account", { name: unique(), roles: ["admin"] });
      return db.actor((await act(founder, "create_api_key", { name: unique(), principal_id: machine.id })).key);
    },
  ];
}

function randomWrite(random, tables, ids, owners) {
  const table = random.pick(tables);
  const values = randomValues(random, table, ids, owners);
  const [column, value] = random.pick(Object.entries(values));
  const own = `where id = ${random.pick(ids)}`;
  const insert = () => insertion(table, { id: ROWS + 1 + random.below(ROWS), ...values });
  return random.pick([
    insert,
    insert,
    insert,
    () => [`update ${table.sql} set ${column} = $1 ${own}`, [value]],
    () => [`delete from ${table.sql} ${own}`],
  ])();
}

const isRefusal = ({ code }) => /^(42501|23\d{3}|[a-z_]+)$/.test(code);
const unlessRefused = (promise) => promise.catch((error) => (isRefusal(error) ? null : Promise.reject(error)));

/** Whether a statement reaches a row. It is rolled back. */
const reaches = (actor, statement) =>
  actor.transaction(async (client) => {
    await client.query("savepoint attempt");
    const result = await unlessRefused(client.query(...statement));
    await client.query("rollback to attempt");
    return result?.rowCount > 0;
  });

test("founding an organization changes nothing that one can read of another, or learn through can", {
  timeout: 900_000,
}, async () => {
  const random = seeded(SEED);
  const totals = { writes: 0, identities: 0, seen: 0 };

  for (let round = 0; round < ROUNDS; round++) {
    const tables = await installApp(random, `app${round}`);
    const rules = await db.column(
      "select concat_ws(' ', target, actions, rule) from postern.rules() where target ^@ $1",
      [`app${round}.`],
    );
    const story = [...tables.map(definition), ...rules];
    const customer = await hospital.add("customer");
    const [before, toAnyone] = [await view(customer, tables), await view(stranger, tables)];

    const founded = await call(customer, "create_organization", { name: "Mine", slug: `mine-${round}` });
    const founder = customer.in(founded);
    const accomplice = (await db.user()).in(founded);
    await act(founder, "upsert_member", { email: accomplice.email, role: "admin" });
    const identities = [founder, accomplice];
    const calls = apiCalls(founder, accomplice);
    const ids = [...FIRST_IDS, ...FIRST_IDS.map((id) => id + ROWS)];

    for (let step = 0; step < 100; step++) {
      if (random.below(4) === 0) {
        const result = await unlessRefused(random.pick(calls)());
        if (result?.token) identities.push(result);
        continue;
      }
      const statement = randomWrite(random, tables, ids, [founder.id, founder.id, accomplice.id]);
      // What the rules let anyone do to a row that was there first is none of a founder's doing.
      if (!statement[0].startsWith("insert") && (await reaches(stranger, statement))) continue;
      if (await unlessRefused(random.pick(identities.slice(0, 2)).sql(...statement))) totals.writes++;
      story.push(JSON.stringify(statement));
    }

    expect(await view(customer, tables), story.join("\n")).toEqual(before);
    for (const identity of identities) {
      const gained = ((await unlessRefused(view(identity, tables))) ?? []).filter((line) => !toAnyone.includes(line));
      expect(gained, story.join("\n")).toEqual([]);
    }
    totals.identities += identities.length - 2;
    totals.seen += before.length;
    await db.sql(`drop schema app${round} cascade`);
  }
  expect(Math.min(...Object.values(totals))).toBeGreaterThan(0);
});
