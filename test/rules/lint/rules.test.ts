import { describe, expect, test } from "vitest";
import { refused } from "../../support/functions.ts";
import { ruleWorld } from "../world.ts";
import { trial } from "./trial.ts";

const { db, acme, globex, ada, bob, fill, only, idsOf } = await ruleWorld(`
  create table app.projects (id integer primary key, organization_id uuid);
  create table app.reports (
    id integer primary key, project_id integer references app.projects, author_id uuid, team text, tags text[], amount integer,
    organization_id uuid references postern_public.organizations, published boolean, title text not null default '',
    stage text check (stage in ('draft', 'final')), due timestamptz, data jsonb,
    reviewer_id uuid references postern_public.principals
  );
  create table app.library (id integer primary key, organization_id uuid, title text);
  create index on app.projects (organization_id);
  create index on app.library (organization_id);
  create index on app.reports (project_id);
  create index on app.reports (author_id);
  create index on app.reports (organization_id);
  create function app.is_boss() returns boolean language sql stable return postern.has_role('owner');
  create function app.total(organization uuid) returns integer language sql stable return 1;
  select postern.register_function('app.is_boss', 'isBoss');
  select postern.protect('app.projects', 'organization_id'), postern.allow('app.projects', 'read', 'true');
  select postern.protect('app.reports'), postern.protect('app.library', 'organization_id', global_rows => true);
  insert into app.projects values (1, :acme), (2, :acme), (3, :acme), (4, :acme);
  insert into app.reports (id, project_id, author_id, team, organization_id, published) values (1, 1, :ada, 'globex', :acme, true)`);

const define = (effect, rule, actions = "read", table = "app.reports") =>
  `select postern.${effect}('${table}', '${actions}', $rule$${fill(rule)}$rule$);`;
const allow = (...rest) => define("allow", ...rest);
const deny = (...rest) => define("deny", ...rest);
const node = (json) => define("add_policy", JSON.stringify(json));
const field = (rule) => `select postern.allow_field('app.reports', 'title', 'read', '${rule}');`;
const guard = (rule) => `select postern.allow_function('app.total', '${rule}');`;
const PUBLISHED = allow("published");

// A whole lint for each of these many rules would be slow.
const FINDINGS = [
  "can_over_many",
  "claimable_slug",
  "never_true",
  "self_comparison",
  "unbound_membership",
  "unbound_role",
]
  .map((id) => `select level || ' ${id}' as finding from postern_private.lint_${id}`)
  .join(" union all ");

function expectFindings(definition, expected, founderReads = undefined) {
  return trial(db, async ({ as, sql }) => {
    const findings = await sql(
      `set local jit = off; ${definition} select postern_private.keep_code_uses(); ${FINDINGS}`,
    );
    expect(findings.map(({ finding }) => finding)).toEqual(expected);
    if (founderReads) expect(await as(globex.owner, "select id from app.reports")).toEqual(founderReads);
  });
}

describe("what a founder can satisfy", () => {
  test.each([
    allow("hasRole('owner')"),
    allow("auth.is_staff && published"),
    allow("inTenant(organization_id) && hasRole('admin') || 'organizations.manage_members' in auth.permissions"),
    allow("(inTenant('acme') || published) && hasRole('owner')"),
    allow("inTenant()"),
    allow("inTenant(auth.organization.id) && hasRole('owner')"),
    allow("memberOf(auth.organization, 'organizations.manage_members')"),
    allow("auth.organization != null"),
    allow("!hasRole('customer')"),
    allow("project.reports.some(hasRole('owner'))"),
    allow("isBoss()"),
    allow("auth.roles.some(it == 'owner')"),
    allow("hasSome(auth.roles, ['owner'])"),
    allow("size(auth.roles) + 1 > 1"),
    allow("[auth.organization.id].some(inTenant(it))"),
    allow("project.reports.count(hasRole('owner')) > 0"),
    PUBLISHED + deny("!hasRole('owner')"),
    PUBLISHED + deny("'contractors' in auth.groups"),
    PUBLISHED + deny("inTenant('acme')"),
  ])("%s shows them the row", (definition) => expectFindings(definition, ["error unbound_role"], [1]));

  test.each([
    allow("'finance' in auth.groups"),
    allow("auth.claims.clearance >= 2"),
    allow("auth.claims.profiles.some(age > 18)"),
    allow("auth.claims.tenants.some(it == auth.organization.id)"),
    allow("!isEmpty(auth.groups)"),
    allow("tags.some(it in auth.groups)"),
    allow("'finance' in auth['groups']"),
    allow("reviewer.memberships.some(inTenant(organization_id))"),
    allow("author_id RELATES auth.id VIA 'MANAGES'"),
    allow("memberOf(organization_id) && hasRole('admin')"),
    allow("auth.kind != 'human'"),
    allow("auth.is_impersonated"),
    node({ AuthzPeerOwnership: { owner_field: "author_id", membership_type: 2 } }),
    allow("hasRole('owner')", "read", "app.library"),
    PUBLISHED + field('hasRole("admin")'),
    guard('hasRole("admin")'),
    allow("hasRole('owner')", "read,update") + deny("!inTenant('acme')"),
  ])("%s is an error", (definition) => expectFindings(definition, ["error unbound_role"]));

  test("a membership anywhere is an error", () =>
    expectFindings(
      node({ AuthzMembership: { membership_type: 2, is_owner: true } }),
      ["error unbound_membership"],
      [1],
    ));

  test.each([
    ["inTenant(team) && hasRole('owner')", [1]],
    ["team == auth.organization.slug", [1]],
    ["auth.organization.slug in tags"],
    ["tags.some(inTenant(it))"],
    ["inTenant('initech')"],
    ["auth.organization.slug in ['acme', 'initech']"],
  ])("%s goes by a slug", async (rule, reads) => {
    const expected = ["error claimable_slug", ...(rule.includes("hasRole") ? ["error unbound_role"] : [])];
    await expectFindings(allow(rule), expected, reads);
  });

  test.each([
    allow("inTenant(organization_id) && (hasRole('owner') || 'finance' in auth.groups)"),
    allow("inTenant('acme') == true && auth.claims.clearance > 1 || author_id == auth.id"),
    allow("auth.organization.slug == 'acme' && auth.is_staff"),
    allow("inTenant(organization_id) && auth.claims.profiles.some(age > 18) && hasSome(auth.groups, tags)"),
    allow("inTenant(organization.slug) && auth.is_staff"),
    allow("organization_id == auth.organization.id && inTenant(team)"),
    allow("!(auth.organization != :acme || !hasRole('owner'))"),
    allow("can(project, 'read') && hasRole('owner')"),
    allow("memberOf(organization_id, 'organizations.manage_members')"),
    allow("hasRole('owner')") + deny("!inTenant(project.organization_id)"),
    allow("inTenant('acme')") + deny("'contractors' in auth.groups") + field('hasRole("admin")'),
    allow("author_id == auth.id") + deny("auth.is_impersonated || auth.kind != 'human'"),
    node({ AuthzOrgHierarchy: { anchor_field: "author_id", entity_field: "organization_id" } }),
    allow("hasRole('owner') && organization_id != null", "read", "app.library"),
    allow("hasRole('owner')", "update", "app.library"),
    guard('inTenant(args.organization) && hasRole("admin")'),
  ])("%s is tied", (definition) => expectFindings(definition, [], []));

  test("an adopted key ties, and an adopted role does not", async () => {
    const adopted = `
      create table app.teams (id text primary key, name text);
      create table app.people (id text primary key, email text, team_id text references app.teams, role text, plan text);
      create index on app.people (team_id);
      select postern.protect('app.teams'), postern.protect('app.people');
      select postern.adopt_users('app.people'), postern.adopt_organizations('app.teams', name_column => 'name');
      select postern.adopt_members('app.people', role_column => 'role');`;

    await trial(db, async ({ sql }) => {
      const loose = () => sql("select message from postern.lint() where id in ('unbound_role', 'claimable_slug')");
      await sql(adopted + allow("inTenant(team) && hasRole('owner') || auth.plan == 'pro'"));
      await sql(allow("team == auth.team_id && auth.role == 'owner'"));
      expect(await loose()).toEqual([]);

      await sql(allow("auth.role == 'owner'"));
      expect(await loose()).toEqual([{ message: expect.stringContaining("auth.role == 'owner'") }]);
    });
  });
});

describe("what is never true", () => {
  test.each([
    "inTenant(:acme) && tags in auth.claims.banned",
    "data.banned.contains(tags)",
    "amount > null",
    "published || null in tags",
    "amount != amount",
    "1 == 2",
    "1 + 1 == 3",
    "amount / 0 + 1 > 1",
    "tags.count(it == 'a') < 0",
    "size(tags) > 2 && size(tags) < 2",
    "isEmpty(tags) && !isEmpty(tags)",
    "data.people.some(age > 5 && age < 3)",
    "hasEvery(tags, ['a', null])",
    "now() > now('1 day')",
    "published && !published",
    "published && false",
    "amount in [1, 2] && amount > 1 && amount != 2",
    "amount > 5 && (published && 3 >= amount)",
    "!(amount <= 5 || amount > 3)",
    "team == 'a' && team in ['b', 'c']",
    "team in ['a', 'b'] && !(team in ['b', 'a'])",
    "team == null && team != 'a'",
    "auth.is_anonymous && author_id == auth.id",
    "due > now() && due < now('1 day ago')",
    "project.reports.some(amount == 1 && amount == 2)",
    "stage == 'finished'",
    "amount == 1.5",
    "title == null",
    "inTenant(:acme) && auth.kind == 'robot'",
    "can(project, 'delete')",
  ])("%s", (rule) => expectFindings(allow(rule), ["warning never_true"]));

  test("in a deny it lets callers in, and so is an error", () =>
    expectFindings(PUBLISHED + deny("published && 1 == 2"), ["error never_true"], [1]));

  test("a comparison with itself is always true", () =>
    expectFindings(allow("project.reports.some(author_id == author_id)"), ["error self_comparison"], [1]));

  test("rules that can be true pass, and so does a plain false", () =>
    expectFindings(
      [
        "false",
        "amount >= 3 && amount <= 3 && amount != 4",
        "amount == 1 || amount == 2",
        "data.people.some(title == null && stage == 'new') && now() - '1 day' > '2999-01-01'",
        "size(tags) > 0 && size(tags) < 3 && tags.some(it == 'a') && tags.some(it == 'b') && amount / 2 == 1.5",
        "team in ['a', 'b'] && team != 'a'",
        "team in tags && team in data.teams && tags[0] in data.teams",
        "due > now('1 day ago') && due < now() && now() > '2999-01-01'",
        "stage == 'final' && (title == null || title == 'a')",
        "project.reports.some.amount == 1 && project.reports.some.amount == 2 && amount == 3",
        "auth.kind == 'human' && auth != null && author_id == auth.id",
      ]
        .map((rule) => allow(rule))
        .join(""),
      [],
    ));
});

describe("can over many rows", () => {
  test("lint asks for the explicit form", async () => {
    const asks = (relation) =>
      allow("author_id == auth.id", "delete") + allow(`can(${relation}, 'delete')`, "update", "app.projects");
    await expectFindings(asks("reports"), ["warning can_over_many"]);
    await expectFindings(asks("reports.some"), []);
  });

  test.each([
    ["can(reports, 'delete')", [1, 2]],
    ["can(reports.some, 'delete')", [1, 2]],
    ["can(reports.every, 'delete')", [1, 4]],
    ["can(reports.none, 'delete')", [3, 4]],
    ["!can(reports.every, 'delete')", [2, 3]],
    ["reports.every.can('delete')", [1, 4]],
  ])("%s gives %j", async (rule, expected) => {
    await db.sql(
      `insert into app.reports (id, project_id, author_id) values (2, 2, $1), (3, 2, null), (4, 3, $2) on conflict do nothing`,
      [ada.id, bob.id],
    );
    await only("app.reports", ["allow", "read,delete", "author_id == auth.id"]);
    await only("app.projects", ["allow", "read", rule]);

    expect(await idsOf(ada, "app.projects")).toEqual(expected);
    expect(
      await ada.column("select n from generate_series(1, 4) n where postern.can('app.projects', 'read', n)"),
    ).toEqual(expected);
  });

  test("a relation named every keeps its meaning, and every row needs a key", async () => {
    await db.sql(`
      create table app.links (report_id integer references app.reports, every_id integer references app.projects);
      insert into app.links values (1, 1), (2, 2);
      select postern.protect('app.links')`);
    await only("app.projects", ["allow", "read", "id == 2"]);
    await only("app.links", ["allow", "read", "can(this.every, 'read')"]);

    expect(await acme.owner.column("select report_id from app.links")).toEqual([2]);
    await refused(db.sql(allow("can(links.every, 'read')")), "invalid_rule");
  });
});
