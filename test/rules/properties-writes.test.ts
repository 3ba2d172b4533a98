import { expect, onTestFinished, test } from "vitest";
import { seeded } from "../support/random.ts";
import { auth, compare, connect, field, isNull, judge, literal, not, oldField } from "./evaluator.ts";
import { SHAPES } from "./shapes.ts";
import { ruleWorld } from "./world.ts";

const SEED = Number(process.env.TEST_SEED ?? 4);
const ROUNDS = Number(process.env.TEST_ROUNDS ?? 3);

const { db, ada, bob } = await ruleWorld();
const major = await db.value("select current_setting('server_version_num')::integer / 10000");

const quote = (value) => (value === null ? "null" : `'${typeof value === "object" ? JSON.stringify(value) : value}'`);
const withTwice = (row) => ({ ...row, twice: row.size === null ? null : row.size * 2 });
const WRITTEN = ["id", "part", "owner_id", "size", "flag", "label"];
const valuesOf = (row) => `(${WRITTEN}) values (${WRITTEN.map((column) => quote(row[column]))})`;

const randomRow = ({ pick }) =>
  withTwice({
    id: 1,
    part: pick([1, 2, 3]),
    owner_id: pick([ada.id, ada.id, ada.id, bob.id]),
    size: pick([0, 1, 2, 3, 1, 2, 3, null]),
    flag: pick([true, true, true, false]),
    label: pick(["a", "b", null]),
  });

/** True for most rows, so that a write gets far enough for each rule to be the one that refuses it. */
function likely(random) {
  const leaf = () =>
    random.pick([
      field("flag"),
      compare(field("owner_id"), "==", auth("id")),
      compare(field("size"), ">", literal(0)),
      compare(field("twice"), "!=", literal(4)),
      compare(field("part"), "!=", literal(3)),
      isNull(field("label"), "!="),
    ]);
  return random.pick([leaf(), connect("||", [leaf(), leaf()]), connect("||", [leaf(), leaf()])]);
}

function randomRules(random, shape, round) {
  const either = (actions, rule, column) =>
    random.pick([
      { effect: "allow", actions, rule, column },
      { effect: "deny", actions, rule: not(rule), column },
    ]);
  const allow = (actions, rule = likely(random)) => ({ effect: "allow", actions, rule });
  const read = likely(random);
  // Some write rules repeat the read rule, which spares their policies from asking it again.
  const write = () => random.pick([likely(random), likely(random), read, read.parts?.[0] ?? read]);
  const result = random.pick([
    compare(field("twice"), ">", oldField("twice")),
    compare(field("twice"), "<", literal(4)),
  ]);

  return [
    ...(shape.hasKey && random.below(4) === 0
      ? [allow(["list"], read), allow(["detail"])]
      : [allow(["list", "detail"], read)]),
    ...["create", "update", "delete"].map((action) => allow([action], write())),
    ...random.some([either([random.pick(["update", "delete"])], likely(random))]),
    ...random.some([either(["list", "detail"], likely(random))]),
    [
      either(["post-update"], result),
      either(["update"], field("flag"), shape.byTrigger ? "size" : "twice"),
      either(["update"], compare(field("twice"), ">", literal(2)), "label"),
    ][round % 3],
  ];
}

const HANDWRITTEN = [
  {
    sql: "as permissive for select using (label = 'a')",
    effect: "allow",
    rule: compare(field("label"), "==", literal("a")),
  },
  { sql: "as restrictive for select using (size < 3)", effect: "deny", rule: compare(field("size"), ">=", literal(3)) },
].map((policy) => ({ ...policy, actions: ["list", "detail"] }));

function definition({ effect, actions, rule, column }) {
  const args = [column, actions.join(), rule.text].filter(Boolean).map((text) => `$$${text}$$`);
  return `select postern.${effect}${column ? "_field" : ""}('app.t', ${args})`;
}

/** Builds the table. A hand-written policy comes before the rules, or after them, where no install has seen it. */
async function build(random, shape, rules) {
  const policies = random.below(2) ? [random.pick(HANDWRITTEN)] : [];
  const steps = policies.map(({ sql }) => `create policy by_hand on app.t ${sql}`);
  // As in a migrate, which installs all the rules at once.
  steps[random.pick(["push", "unshift"])](
    "select postern_private.begin_file_rules(); select postern.protect('app.t')",
    ...rules.map(definition),
    "select postern_private.finish_file_rules()",
  );
  await db.sql(`drop schema app cascade; create schema app; ${shape.sql}; ${steps.join("; ")}; ${shape.later ?? ""}`);
  return { may: judge([...rules, ...policies], { id: ada.id }), steps };
}

/** Every way to make each kind of write, with what the evaluator says of it. Those without a condition are blind. */
function attempts(random, shape, may) {
  const [row, other] = [randomRow(random), randomRow(random)];
  const changes = Object.fromEntries(
    [random.pick(["size", "label"]), ...random.some(["part", "part", "part", ...WRITTEN.slice(2)])].map((name) => [
      name,
      other[name],
    ]),
  );
  const changed = withTwice({ ...row, ...changes });
  const set = `set ${Object.entries(changes).map(([column, value]) => `${column} = ${quote(value)}`)}`;
  const merge = (condition, action) => `merge into app.t using (select) as source on ${condition} when ${action}`;
  const key = { id: row.id, part: row.part };
  // `can` cannot know what a trigger will do.
  const told = (values, result) => (shape.byTrigger ? { ...values, twice: result.twice } : values);

  const update = { action: "update", before: [row], after: [changed], key, changes: told(changes, changed) };
  const remove = { action: "delete", before: [row], after: [], key, isAllowed: may.delete(row) };
  const create = { action: "create", before: [], after: [row], key: row, isAllowed: may.create(row) };
  update.isAllowed = may.update(row, changed);
  const upserts = shape.hasUpsert && changed.part === row.part && may.create(row);

  return [
    {
      ...update,
      statements: [
        `update app.t ${set}`,
        `update app.t ${set} where id = 1`,
        merge("true", `matched then update ${set}`),
        merge("id = 1", `matched then update ${set}`),
        ...(upserts ? [`insert into app.t ${valuesOf(row)} on conflict (id, part) do update ${set}`] : []),
      ],
    },
    {
      ...remove,
      statements: [
        "delete from app.t",
        "delete from app.t where id = 1",
        merge("true", "matched then delete"),
        merge("id = 1", "matched then delete"),
      ],
    },
    {
      ...create,
      statements: [`insert into app.t ${valuesOf(row)}`, merge("false", `not matched then insert ${valuesOf(row)}`)],
    },
  ];
}

/** What `can` says, and the table's rows after each statement. All of it is rolled back. */
async function observe(client, home, shape, { action, before, key, changes, statements }) {
  const lastRows = async (text) => [await client.query(text)].flat().at(-1).rows;
  const [{ can }] = await lastRows(`
    begin;
    ${before.map((row) => `insert into app.${home} ${valuesOf(row)};`).join("")}
    select postern.authenticate('${ada.token}');
    ${shape.hasKey && before.length ? `select postern.look_up('app.t', ${quote(key)}::jsonb);` : ""}
    savepoint start;
    select postern.can('app.t', '${action}', ${quote(key)}::jsonb, ${quote(changes ?? null)})`);

  const outcomes = {};
  for (const statement of statements) {
    outcomes[statement] = await lastRows(
      `rollback to start; set local role postern_app; ${statement}; reset role; select ${WRITTEN}, twice from app.t`,
    ).catch((error) => (["42501", "PT403"].includes(error.code) ? before : Promise.reject(error)));
  }
  await client.query("rollback");
  return { can, ...outcomes };
}

test.for(SHAPES.filter(({ since }) => since <= major))(
  "on $name, statements do just what the evaluator and can allow",
  { timeout: 600_000 },
  async (shape) => {
    const random = seeded(SEED + SHAPES.indexOf(shape));
    const client = await db.pools.administrator.connect();
    onTestFinished(() => client.release(true));
    const verdicts = new Set();

    for (let round = 0; round < ROUNDS; round++) {
      const { may, steps } = await build(random, shape, randomRules(random, shape, round));
      const all = Array.from({ length: 10 }, () => attempts(random, shape, may));

      // Updates have the most ways to go wrong.
      for (const attempt of all.flatMap((kinds, index) => (index < 2 ? kinds : kinds.slice(0, 1)))) {
        const { action, isAllowed, before, after, statements } = attempt;
        const home = random.pick(shape.homes);
        const expected = Object.fromEntries(statements.map((statement) => [statement, isAllowed ? after : before]));

        expect(await observe(client, home, shape, attempt), JSON.stringify({ steps, home, before })).toEqual({
          can: isAllowed,
          ...expected,
        });
        verdicts.add(`${action} ${isAllowed}`);
      }
    }
    expect([...verdicts]).toEqual(
      expect.arrayContaining(["update true", "update false", "delete true", "create true"]),
    );
  },
);
