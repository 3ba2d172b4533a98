import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { explainTrap } from "../../../server/database/traps.ts";
import { ruleWorld } from "../world.ts";

const { db, globex, ada, bob, only, idsOf, fill } = await ruleWorld(`
  create table app.docs (
    id serial primary key, organization_id uuid not null, owner_id uuid, slug text unique, email text default 'none',
    version integer not null default 1, published boolean not null default false, deleted_at timestamptz
  );
  select postern.protect('app.docs', 'organization_id');
  select postern.register_function('upper(text)')`);

beforeEach(() =>
  db.sql(
    fill(`truncate app.docs restart identity;
      insert into app.docs (organization_id, owner_id, slug, published)
      values (:acme, :ada, 'draft', false), (:acme, :ada, 'news', true), (:globex, :ada, 'foreign', true)`),
  ),
);

const OWN = ["allow", "all", "owner_id == auth.id"];
const change = (who, assignment, id = 2) =>
  who.column(fill(`update app.docs set ${assignment} where id = ${id} returning id`));

describe("post-update rules", () => {
  test("judge the result beside the old row, in place of the update allows", async () => {
    await only(
      "app.docs",
      OWN,
      ["allow", "read", "published"],
      ["allow", "post-update", "version == old.version || version > 5"],
    );

    await expect(change(ada, "version = 2")).rejects.toMatchObject({
      code: "forbidden",
      message: "The result of this update breaks a post-update rule of app.docs.",
    });
    expect(await change(bob, "version = 6")).toEqual([]);
    expect(await change(ada, "version = 6, owner_id = :bob")).toEqual([2]);
    expect(await change(db, "version = 2")).toEqual([2]);
  });

  test("a post-update deny alone leaves the update allows in force", async () => {
    await only("app.docs", OWN, ["allow", "read", "published"], ["deny", "post-update", "version < old.version"]);

    await expect(change(ada, "version = 0")).rejects.toMatchObject({ code: "forbidden" });
    await expect(change(ada, "owner_id = :bob")).rejects.toThrow("Add a post-update allow");
    expect(await change(ada, "version = 2")).toEqual([2]);
  });
});

describe("defaults from the caller", () => {
  const insert = (email) => ada.value(`insert into app.docs (email) values (${email}) returning email`);

  test("a fallback fills what was left out, and dropping it brings back the column's own default", async () => {
    await only("app.docs", ["allow", "all", "true"]);
    await db.sql("select postern.default_from('app.docs', 'email', 'upper(auth.email)')");
    const upper = ada.email.toUpperCase();

    expect([await insert("default"), await insert("null"), await insert("'given'")]).toEqual([upper, upper, "given"]);
    await db.sql("select postern.drop_rule('app.docs', 'default_email')");
    expect(await insert("default")).toBe("none");
  });

  test("a forced value overrides what was sent, and cannot be changed", async () => {
    await only("app.docs", ["allow", "all", "true"]);
    await db.sql("select postern.default_from('app.docs', 'email', 'auth.email', force => true)");

    expect(await insert("'given'")).toBe(ada.email);
    await expect(change(ada, "email = 'other'")).rejects.toMatchObject({ fields: { email: "may not be changed" } });
    expect(await change(ada, "email = email")).toEqual([2]);
  });

  test("a default of the wrong type, or from the row, is refused", async () => {
    await expect(db.sql("select postern.default_from('app.docs', 'version', 'auth.id')")).rejects.toThrow(
      "Expected a number",
    );
    await expect(db.sql("select postern.default_from('app.docs', 'email', 'slug')")).rejects.toThrow("no row to read");
  });
});

describe("list and detail", () => {
  beforeEach(() =>
    only("app.docs", ["allow", "list", "published"], ["allow", "detail,create,update,delete", "owner_id == auth.id"]),
  );
  const detail = (who, key) => who.column("select slug from postern.detail(null::app.docs, $1::text)", [key]);

  test("a detail-only row comes from a lookup by key, and never from a scan", async () => {
    expect(await idsOf(ada, "app.docs")).toEqual([2]);
    expect(await detail(ada, 1)).toEqual(["draft"]);
    expect(await detail(ada, { slug: "draft" })).toEqual(["draft"]);
    expect([await detail(bob, 1), await detail(bob, 2), await detail(ada, 3), await detail(ada, 99)]).toEqual([
      [],
      [],
      [],
      [],
    ]);
    expect(await ada.column("select postern.detail(null::app.docs, 1); select id from app.docs")).toEqual([2]);
    await expect(detail(ada, { version: 1 })).rejects.toThrow("must name the columns of a unique key");
  });

  test("a row that was looked up can be updated, and a forged lookup gives nothing more", async () => {
    const update = "update app.docs set version = 2 where id = 1 returning id";
    const forged = `select set_config('postern.lookup', '{"app.docs": {"id": 1}}', true); select id from app.docs`;

    expect(await ada.column(update)).toEqual([]);
    expect(await ada.column(`select postern.look_up('app.docs', 1); ${update}`)).toEqual([1]);
    expect(await bob.column(forged)).toEqual([2]);
    expect(await globex.owner.value(`select postern.look_up('app.docs', '{"slug": "draft"}')`)).toBeNull();
  });

  test("a deny on list wins over a hand-written policy, and leaves the lookup", async () => {
    await db.sql("create policy open on app.docs for select to postern_app using (true)");
    onTestFinished(() => db.sql("drop policy open on app.docs"));
    expect(await bob.column("select id from app.docs order by id")).toEqual([1, 2]);

    await db.sql("select postern.deny('app.docs', 'list', '!published')");

    expect(await bob.column("select id from app.docs")).toEqual([2]);
    expect(await detail(ada, 1)).toEqual(["draft"]);
  });

  test("a write can return a detail-only row, which a later scan does not show", async () => {
    const insert = fill("insert into app.docs (owner_id) values (:ada), (:ada) returning id");

    expect(await ada.column(insert)).toEqual([4, 5]);
    expect(await ada.column(`${insert}; select id from app.docs`)).toEqual([2]);
    expect(await change(ada, "published = false")).toEqual([2]);
  });
});

describe("the traps of row-level security", () => {
  test("an insert-only table takes inserts, and RETURNING fails with the remedy", async () => {
    await only("app.docs", ["allow", "create", "true"]);

    await ada.sql("insert into app.docs (slug) values ('not returning')");
    expect(await idsOf(ada, "app.docs")).toEqual([]);
    await expect(ada.sql("insert into app.docs (slug) values ($1) returning id", ["b"])).rejects.toMatchObject({
      code: "forbidden",
      message: expect.stringContaining("Insert it without RETURNING, or add a read or detail rule"),
    });
  });

  test("insert returning works for a row that may be read, and gives the remedy for one that may not", async () => {
    await only("app.docs", ["allow", "create", "true"], ["allow", "read", "published"]);
    const insert = (published) => ada.column("insert into app.docs (published) values ($1) returning id", [published]);

    expect(await insert(true)).toEqual([4]);
    await expect(insert(false)).rejects.toThrow("Insert it without RETURNING");
  });

  test("a refusal by the rules for creating stays Postgres's own, whatever the statement returns", async () => {
    await only("app.docs", ["allow", "create,update", "version < 5"], ["allow", "read", "published"]);
    const insert = (version, rest) =>
      ada.sql(`insert into app.docs (slug, version) values ('returning', $1) ${rest}`, [version, 7]);

    for (const rest of ["returning id + $2", "on conflict (slug) do update set version = $2 returning id"]) {
      await expect(insert(1, rest)).rejects.toMatchObject({ code: "forbidden", cause: { code: "42501" } });
      await expect(insert(5, rest)).rejects.toMatchObject({ code: "42501" });
    }
    await expect(
      ada.sql(`insert into app.docs (slug, published) values ('news', true)
        on conflict (slug) do update set version = 5 returning id`),
    ).rejects.toThrow("Add a post-update allow");
    expect(await idsOf(db, "app.docs")).toEqual([1, 2, 3]);
  });

  test("an insert that the rules plainly could have returned is not begun again", async () => {
    await only("app.docs", OWN);

    await expect(ada.sql("insert into app.docs default values returning id")).rejects.toMatchObject({ code: "42501" });

    expect(await db.value("select last_value::integer from app.docs_id_seq")).toBe(4);
  });

  test.each([
    ["neue Zeile verletzt Policy (USING-Ausdruck) für Tabelle »docs«", "ON CONFLICT DO NOTHING"],
    ["la politique « postern_where_readable_update » pour la table « docs »", "would hide this row of app.docs"],
  ])("the message %s is understood", async (message, remedy) => {
    const query = { text: "insert into app.docs default values on conflict (id) do update set version = 1" };

    const refusal = await explainTrap({ error: new Error(message), query }, (ask) => ask(db.pools.app));

    expect(refusal.message).toContain(remedy);
  });

  test("explain gives the remedy for a row that could not be returned, and for one that would be hidden", async () => {
    await only("app.docs", ["allow", "create,update", "true"], ["allow", "read", "published"]);
    const advice = (action, key, changes) =>
      db.column(
        "select decided_by from postern.explain('app.docs', $1, $2::text, $3, $4, $5) where span is null and decided_by is not null",
        [action, key, ada.id, ada.organizationId, changes],
      );
    const row = (published) => ({ organization_id: ada.organizationId, published });

    expect(await advice("create", row(false))).toEqual([expect.stringContaining("Insert it without RETURNING")]);
    expect(await advice("update", 2, { published: false })).toEqual([expect.stringContaining("Add a detail rule")]);
    expect([await advice("create", row(true)), await advice("update", 2, { version: 2 })]).toEqual([[], []]);
  });

  test.each([
    ["another member's", bob, "draft"],
    ["another tenant's", ada, "foreign"],
  ])("an upsert onto %s hidden row fails with the remedy", async (_, who, slug) => {
    await only("app.docs", OWN);
    const upsert = (person, value) =>
      person.column(
        "insert into app.docs (owner_id, slug) values ($1, $2) on conflict (slug) do update set version = 9 returning id",
        [person.id, value],
      );

    await expect(upsert(who, slug)).rejects.toThrow("Use ON CONFLICT DO NOTHING, or make the unique key include");
    expect(await upsert(ada, "draft")).toEqual([1]);
  });

  test("a soft delete that hides the row fails with a remedy, which works", async () => {
    await only("app.docs", ["allow", "update", "owner_id == auth.id"], ["allow", "read", "deleted_at == null"]);
    await expect(change(ada, "deleted_at = now()")).rejects.toThrow("Add a detail rule that covers the result");
    for (const statement of [
      "update app.docs set deleted_at = now()",
      "merge into app.docs using (select) as one on id = 2 when matched then update set deleted_at = now()",
      "do $$ begin update app.docs set deleted_at = now(); end $$",
    ]) {
      await expect(ada.sql(statement)).rejects.toThrow("would hide this row of app.docs");
    }

    await db.sql("select postern.allow('app.docs', 'detail', 'owner_id == auth.id')");

    expect(await change(ada, "deleted_at = now()")).toEqual([2]);
    expect(await idsOf(ada, "app.docs")).toEqual([1]);
  });

  test("a hand-written policy can add to the allows, but not overrule a deny", async () => {
    await only("app.docs", ["allow", "update", "true"], ["deny", "read", "slug == 'draft'"]);
    await db.sql("create policy by_hand on app.docs for select to postern_app using (version > 0)");

    expect(await idsOf(bob, "app.docs")).toEqual([2]);
    expect(await change(bob, "version = 2")).toEqual([2]);
    await db.sql("drop policy by_hand on app.docs");
  });

  test("a renamed column stays enforced, and the next change names the rule to define again", async () => {
    await db.sql(`
      create table app.renamed as select id, published from app.docs;
      select postern.protect('app.renamed');
      select postern.allow('app.renamed', 'read', 'published', name => 'public');
      alter table app.renamed rename published to is_published`);
    expect(await idsOf(ada, "app.renamed")).toEqual([2, 3]);

    await expect(db.sql("select postern.allow('app.renamed', 'delete', 'false')")).rejects.toThrow(
      /The rule public of app.renamed no longer fits the schema: .* Did you mean is_published\? Define it again/,
    );
    await db.sql("select postern.allow('app.renamed', 'read', '!is_published', name => 'public')");
    expect(await idsOf(ada, "app.renamed")).toEqual([1]);
  });

  test("dropping a deny's column is refused, and with CASCADE closes the table", async () => {
    await db.sql(`
      create table app.dropped as select id, published as secret from app.docs;
      select postern.protect('app.dropped');
      select postern.allow('app.dropped', 'read', 'true');
      select postern.deny('app.dropped', 'read', 'secret', name => 'secrets')`);
    expect(await idsOf(ada, "app.dropped")).toEqual([1]);

    await expect(db.sql("alter table app.dropped drop secret")).rejects.toMatchObject({
      detail: expect.stringContaining("policy postern_deny_read_secrets"),
    });
    await db.sql("alter table app.dropped drop secret cascade");
    expect(await idsOf(ada, "app.dropped")).toEqual([]);

    await db.sql("select postern.drop_rule('app.dropped', 'secrets')");
    expect(await idsOf(ada, "app.dropped")).toEqual([1, 2, 3]);
  });
});
