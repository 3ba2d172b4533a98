import { expect, test } from "vitest";
import {
  among,
  auth,
  compare,
  field,
  hasRole,
  isNull,
  literal,
  outerField,
  randomCondition,
} from "../rules/evaluator.ts";
import { LIST_CLAIMS, randomLists, randomListTest } from "../rules/list-forms.ts";
import { fileDatabase } from "../support/database.ts";
import { act, call, refused } from "../support/functions.ts";
import { seeded } from "../support/random.ts";
import { create, grant, paths, site, update } from "./world.ts";

const db = await fileDatabase();
const acme = await site(db);
const ada = await acme.holder(grant("**", ["create"]));
const [friend, stranger] = [await acme.add("system_admin"), await acme.add("system_admin")];
await create(ada, "/own", { status: "draft", author: ada.id, priority: 9, tags: ["x"], due: "2001-01-01" });
await create(friend, "/friend", {
  status: "published",
  priority: 1,
  classification: "confidential",
  meta: { "it's": 1 },
});
await create(stranger, "/stranger", { status: null, priority: "high", classification: "open", due: "never" });
const { id: group_id } = await act(acme.owner, "create_group", { code: "engineering" });
await act(acme.owner, "add_group_member", { group_id, principal_id: ada.id });
await db.sql(
  "insert into postern_public.relationships values ($1, $2, 'FRIENDS_WITH', $3), ($1, $3, 'FRIENDS_WITH', $4)",
  [acme.id, ada.id, friend.id, stranger.id],
);

const EVERY = ["/friend", "/own", "/stranger"];
const saving = (condition) => acme.setGrants(ada.role, [grant("**", ["read"], { condition })]);
const draft = { PropertyEquals: { key: "status", value: "draft" } };

test.each([
  ["node.created_by == auth.user_id", ["/own"]],
  ["node.status == 'published' || node.owner_id == auth.id", ["/friend", "/own"]],
  ["node.created_by == auth.user_id || auth.roles.contains('admin')", ["/own"]],
  ["auth.groups.contains('engineering') && !auth.is_anonymous && auth != null", EVERY],
  ["node.classification != 'confidential' || auth.roles.contains('security-cleared')", ["/stranger"]],
  ["node.tags[0] == 'x' && 'x' in node.properties.tags", ["/own"]],
  ["'raf' in node.status", []],
  ["node.status.contains('raf')", ["/own"]],
  ["node.name.endsWith('er') && node.workspace == 'content' && node.node_type == 'page'", ["/stranger"]],
  ["auth.email.endsWith('@example.test') && auth.organization.slug.startsWith('org')", EVERY],
  ["hasPermission('audit_log.view_org') || !hasRole('x', 'authenticated_user')", []],
  ["auth.address in ['10.0.0.0/8', '::ffff:127.0.0.0/104'] && !auth.is_superadmin && !auth.is_system", EVERY],
  ["auth.address in '10.0.0.0/8' || !(auth.address in node.status)", []],
  ["!(auth.address in node.tags)", ["/own"]],
  ["auth.mfa && !auth.is_impersonated", EVERY],
  ["node.status == null", ["/stranger"]],
  ["node.missing == node.status", []],
  ["!(node.missing == 1)", []],
  ["!(node.priority > 5)", ["/friend"]],
  ["node.created_at > now('1 hour ago') && node.created_at < now('1 hour')", EVERY],
  ["node.created_at > now('1 hour')", []],
  ["node.tags == 'x' || node.status in ['published', 'review']", ["/friend"]],
  ["node.due < now() && node.created_at <= now()", ["/own"]],
  ["node.created_by RELATES auth.local_user_id VIA 'FRIENDS_WITH'", ["/friend"]],
  ["node.created_by RELATES auth.local_user_id VIA 'FRIENDS_WITH' DEPTH 2", ["/friend", "/stranger"]],
  ["node.created_by RELATES auth.id VIA 'FRIENDS_WITH' DIRECTION OUTGOING", []],
  ["auth.id RELATES node.created_by VIA 'FRIENDS_WITH' DEPTH 2..2 DIRECTION OUTGOING", ["/stranger"]],
  [`node.created_by RELATES '${stranger.id}' VIA 'FRIENDS_WITH' DIRECTION OUTGOING`, ["/friend"]],
  ["node.status == '\\'; drop table postern_private.nodes; --'", []],
  ["node.due + '1 month' == '2001-01-31' && now() - node.due > duration('24h') * 365", ["/own"]],
  ["node.created_at + '1 hour' > now() && node.updated_at - node.created_at < '1 minute'", EVERY],
  ["timestamp(node.due) + '300000 years' == null && node.priority / 0 == null", EVERY],
  ["auth.groups.some(it.startsWith('ENG', true)) && hasSome(['x', node.status], node.tags)", ["/own"]],
  ["[node.created_by].some(it RELATES auth.id VIA 'FRIENDS_WITH')", ["/friend"]],
  [`"it's" in node.meta`, ["/friend"]],
  [{ PropertyEquals: { key: "author", value: "$auth.user_id" } }, ["/own"]],
  [{ PropertyEquals: { key: "meta.it's", value: 1 } }, ["/friend"]],
  [{ PropertyEquals: { key: "status", value: "\\' || true || '" } }, []],
  [{ PropertyIn: { key: "status", values: ["draft", "review"] } }, ["/own"]],
  [{ PropertyGreaterThan: { key: "priority", value: 5 } }, ["/own"]],
  [{ PropertyLessThan: { key: "priority", value: 18 } }, ["/friend", "/own"]],
  [{ All: [{ UserInGroup: "engineering" }, { UserHasRole: ada.role }, draft] }, ["/own"]],
  [{ Any: [{ UserInGroup: "sales" }, { UserHasRole: "admin" }, draft] }, ["/own"]],
])("%j reads %j", async (condition, expected) => {
  await saving(condition);
  expect(await paths(ada)).toEqual(expected);
});

test.each([
  ["node.status = 'x'", /Did you mean ==/],
  ["", /Expected a value/],
  ["'yes'", /true or false/],
  ["status == 'x'", /Write node\.NAME/],
  ["auth.emial == 'x'", /Did you mean email/],
  ["lower(node.name) == 'x'", /cannot call lower/],
  ["memberOf(node.owner_id)", /cannot call memberOf/],
  ["can(node.parent, 'read')", /cannot call can/],
  ["node.items.count(it > 1)", /true or false/],
  ["node.created_at - 1 > 0", /There is no moment - number/],
  ["node.due + 'soon' > now()", /not a valid duration/],
  ["auth.organization.memberships == null", /has no fields/],
  ["node.status in []", /The list is empty/],
  ["startsWith(node.a)", /wrong number/],
  [{ PropertyEqual: {} }, /Did you mean PropertyEquals/],
  [{ PropertyIn: { key: "a", values: 1 } }, /a key and its values/],
  [{ PropertyEquals: "a" }, /a key and its value/],
  [{ All: [] }, /at least one/],
  [{}, /one key/],
  [7, /one key/],
])("%j is refused when saved", async (condition, message) => {
  await expect(saving(condition)).rejects.toThrow(message);
});

test("an author edits their own articles, cannot feature them, and deletes only drafts", async () => {
  const blog = await site(db);
  const own = "node.created_by == auth.user_id";
  await blog.role("viewer", [grant("**", ["read"], { condition: `node.status == 'published' || ${own}` })]);
  const grants = [
    grant("articles/**", ["create", "update"], { condition: own, except_fields: ["featured", "editor_pick"] }),
    grant("articles/**", ["delete"], { condition: `${own} && node.status == 'draft'` }),
  ];
  const author = await blog.add(await blog.role("author", grants, { inherits: ["viewer"] }));
  const ids = await blog.plant("/articles", ["/articles/other", { status: "published" }]);
  const { id } = await create(author, "/articles/mine", { status: "published" });

  await refused(update(author, ids["/articles/other"], { title: "x" }), "forbidden");
  await refused(update(author, id, { featured: true }), "forbidden");
  await refused(call(author, "delete_node", { id }), "forbidden");
  await update(author, id, { status: "draft" });
  await call(author, "delete_node", { id });
  expect(await paths(author)).toEqual(["/articles/other"]);
});

test("an update cannot take a node out of its own condition", async () => {
  const blog = await site(db);
  const { "/a": id } = await blog.plant(["/a", { status: "draft" }]);
  const author = await blog.holder(grant("**"), grant("**", ["update"], { condition: draft }));

  await refused(update(author, id, { status: "published" }), "forbidden");
  expect((await update(author, id, { title: "A" })).properties).toEqual({ status: "draft", title: "A" });
});

test("loops in loops give up as unknown before they can keep the server busy", async () => {
  const blog = await site(db);
  const numbers = (length) => ({ numbers: Array.from({ length }, (_, index) => index) });
  await blog.plant(["/long", numbers(2000)], ["/short", numbers(10)]);
  const condition = "node.numbers.every(a, node.numbers.every(b, node.numbers.every(c, a + b + c >= 0)))";

  expect(await paths(await blog.holder(grant("**", ["read"], { condition })))).toEqual(["/short"]);
});

const LABELS = ["", "a", "ab", "b%", "it's"];

function randomLeaf({ pick, below }) {
  const number = () => pick([field("node.size"), field("node.data.size"), auth("claims.size"), literal(below(3))]);
  const text = () => pick([field("node.label"), field("node.tags[0]"), auth("claims.label"), literal(pick(LABELS))]);
  const person = () => pick([field("node.owner_id"), field("node.reader"), auth("id")]);
  const equality = () => pick(["==", "!="]);

  const own = (path) => outerField(`node.${path}`);
  const column = (path) => ({ ...own(path), text: `node.${path}` });

  if (below(2) === 0) return randomListTest({ pick, below }, column, column);
  return pick([
    () => field("node.flag"),
    () => hasRole(pick(["member", "anonymous"])),
    () => compare(number(), pick(["==", "!=", "<", "<=", ">", ">="]), number()),
    () => compare(text(), equality(), pick([text(), number()])),
    () => compare(person(), equality(), person()),
    () => compare(field("node.label"), pick(["contains", "startsWith", "endsWith"]), text()),
    () => compare(field("node.tags"), "contains", text()),
    () => isNull(pick([number, text, person])(), equality()),
    () => among(text(), [pick(LABELS), pick(LABELS)]),
  ])();
}

test("grants and explain agree with the rules' independent evaluator on random conditions and nodes", {
  timeout: 600_000,
}, async () => {
  const random = seeded(Number(process.env.TEST_SEED ?? 4));
  const maybe = (choices) => random.pick([null, undefined, ...choices]);
  const world = await site(db);
  const member = await world.add();
  const claims = { size: 1, label: "ab", ...LIST_CLAIMS };
  await db.sql("select postern.set_claims($1, $2)", [member.id, claims]);
  await act(world.owner, "update_workspace", { workspace: "content", anonymous_interfaces: ["http", "sql"] });
  const visitor = { column: (text) => db.anonymous.column(`select postern.visit('${world.id}'); ${text}`) };
  const outcomes = new Set();

  const nodes = Array.from({ length: 40 }, (_, index) => ({
    path: `/${index + 10}`,
    owner_id: maybe([member.id, world.owner.id]),
    reader: maybe([member.id, world.owner.id]),
    flag: maybe([true, false]),
    size: maybe([0, 1, 2]),
    label: maybe(LABELS),
    tags: maybe([[], ["a"], ["ab", null]]),
    data: maybe([{}, { size: maybe([1, 2]), ...randomLists(random) }]),
  }));
  await db.sql(
    `insert into postern_private.nodes (organization_id, workspace, path, node_type, owner_id, properties)
    select $1, 'content', n ->> 'path', 'page', (n ->> 'owner_id')::uuid, n from unnest($2::jsonb[]) n`,
    [world.id, nodes],
  );

  for (let round = 0; round < Number(process.env.TEST_ROUNDS ?? 40); round++) {
    const rule = randomCondition(random, 3, () => randomLeaf(random));

    for (const [caller, identity] of [
      [member, { id: member.id, roles: ["member"], claims }],
      [visitor, { roles: ["anonymous"] }],
    ]) {
      const verdictOn = (node) => rule.value({ row: { node }, root: { node }, auth: identity });
      await world.setGrants(identity.roles[0], [grant("**", ["read"], { condition: rule.text })]);
      expect(await paths(caller), rule.text).toEqual(nodes.filter(verdictOn).map(({ path }) => path));

      const node = random.pick(nodes);
      const line = await world.owner.one(
        "select * from postern.explain('postern_public.content_nodes', 'read', $1::jsonb, $2) where effect = 'allow'",
        [{ workspace: "content", path: node.path }, caller.id],
      );
      expect(line, rule.text).toMatchObject({ verdict: verdictOn(node), allowed: verdictOn(node) === true });
      outcomes.add(line.verdict);
    }
  }
  expect(outcomes).toEqual(new Set([true, false, null]));
});
