import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { jsonLines, problems, seal, tablesMentioning } from "../support/audit.ts";
import { breakGlass } from "../support/break-glass.ts";
import { fileDatabase } from "../support/database.ts";
import { act, refused, superadmin } from "../support/functions.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";
import { APP, post } from "./app.ts";

const db = await fileDatabase();
await db.sql(APP);
const server = await fileServer(db);
const v1 = v1Client(server);
const letOwnersExport = (value) => db.sql("select postern.configure('owners_may_export', $1::boolean)", [value]);
const wait = (days) =>
  db.sql("update postern_private.organization_exports set created_at = created_at - make_interval(days => $1)", [days]);

async function furnished() {
  const organization = await db.organization();
  const postId = await post(db, organization, organization.owner, "a post");
  await db.sql("insert into app.comments (post_id, body) values ($1, $2)", [postId, `comment in ${organization.slug}`]);
  await db.sql("insert into app.reviews (organization_id, body) values ($1, 'hidden')", [organization.id]);
  await db.sql("insert into app.profiles values ($1, $2)", [organization.owner.id, postId]);
  await data(v1(organization.owner, "POST ~/integrations", { service: "crm", api_key: "sk_live" }));
  return organization;
}

async function receiptOf(organization) {
  await letOwnersExport(true);
  return jsonLines((await v1(organization.owner, "POST ~/export-data")).text).at(-1).receipt;
}

test("owners export only where the platform lets them, and admins and superadmins never as such", async () => {
  const acme = await db.organization();
  await letOwnersExport(false);
  expect(await refusal(v1(acme.owner, "POST ~/export-data"))).toBe("403 break_glass_required");

  await letOwnersExport(true);

  for (const actor of [await acme.add("admin"), (await superadmin(db)).in(acme)]) {
    expect(await refusal(v1(actor, "POST ~/export-data"))).toBe("403 break_glass_required");
  }
  await act(acme.owner, "suspend_organization");
  expect((await v1(acme.owner, "POST ~/export-data")).status).toBe(200);
});

test("an export has the organization's rows and no other's, and ends in a receipt that covers it", async () => {
  const [acme, other] = [await furnished(), await furnished()];
  await letOwnersExport(true);

  const { text } = await v1(acme.owner, "POST ~/export-data");

  const lines = jsonLines(text);
  const rows = (name) => lines.filter(({ table }) => table === name).map(({ row }) => row);
  expect(rows("app.posts")).toMatchObject([{ body: "a post", score: 7 }]);
  expect(rows("app.comments")).toMatchObject([{ body: `comment in ${acme.slug}` }]);
  expect(rows("app.reviews")).toMatchObject([{ body: "hidden" }]);
  expect(rows("app.profiles")).toEqual([]);
  expect(rows("emails")).toMatchObject([{ address: acme.owner.email }]);
  expect(["organizations", "memberships", "integrations"].map((name) => rows(name).length)).toEqual([1, 1, 1]);
  expect(rows("audit_log").map(({ action }) => action)).toContain("organization.created");
  for (const foreign of [other.id, other.owner.id, "sealed_api_key"]) expect(text).not.toContain(foreign);
  const body = text.slice(0, text.lastIndexOf("\n", text.length - 2) + 1);
  expect(lines.at(-1)).toMatchObject({
    rows: lines.length - 1,
    sha256: createHash("sha256").update(body).digest("hex"),
  });
});

test("break-glass exports its own organization only, whatever owners may do", async () => {
  const [acme, other] = [await db.organization(), await db.organization()];
  const staff = await breakGlass(db, acme);
  const begin = ({ id }) => server.as({ token: staff.token }).post(`/v1/organizations/${id}/export-data`);
  await letOwnersExport(false);

  expect((await begin(acme)).text).toContain('"receipt"');
  expect((await begin(other)).status).toBe(403);
});

test("a purge takes break-glass, the receipt, 30 days and no hold, and leaves only the audit log", async () => {
  const [acme, other] = [await furnished(), await furnished()];
  const [receipt, otherReceipt] = [await receiptOf(acme), await receiptOf(other)];
  const staff = await breakGlass(db, acme);
  const purge = (actor, given = receipt) =>
    act(actor, "purge_organization", { organization_id: acme.id, receipt: given });
  await seal(db);

  await wait(29);
  await refused(purge(staff), "purge_too_early");
  await wait(1);
  for (const actor of [acme.owner, await superadmin(db), await breakGlass(db, other)]) {
    await refused(purge(actor), "break_glass_required");
  }
  await refused(purge(staff, otherReceipt), "invalid_receipt");
  await db.sql("select postern.place_legal_hold($1, 'A court order')", [acme.id]);
  await refused(purge(staff), "legal_hold");
  await db.sql("select postern.lift_legal_hold($1)", [acme.id]);
  await db.sql("insert into app.invoices (organization_id) values ($1)", [acme.id]);
  await expect(purge(staff)).rejects.toMatchObject({ code: "erasure_blocked", fields: { table: "app.invoices" } });
  await db.sql("delete from app.invoices");
  expect(await tablesMentioning(db, acme.id)).toContain("postern_private.vault_keys");

  await purge(staff, ` ${receipt}\n`);
  await db.sql("select postern_private.remove_expired_rows('impersonated_transactions', 100)");

  expect((await tablesMentioning(db, acme.id)).filter((table) => !table.startsWith("postern_private.audit_"))).toEqual(
    [],
  );
  expect(await tablesMentioning(db, `comment in ${acme.slug}`)).toEqual([]);
  expect(await tablesMentioning(db, `comment in ${other.slug}`)).toEqual(["app.comments"]);
  expect(await db.sql("select favorite_id from app.profiles where id = $1", [acme.owner.id])).toEqual([
    { favorite_id: null },
  ]);
  expect(await db.column("select actor_id from postern_public.audit_log where action = 'organization.purged'")).toEqual(
    [staff.id],
  );
  await seal(db);
  expect(await problems(db)).toEqual([]);
});

test("another organization's row that a purge takes along is announced in the export, and recorded in that one's log", async () => {
  const [acme, other] = [await furnished(), await db.organization()];
  await db.sql(`
    create table app.quotes (id int primary key, organization_id uuid not null, post_id int references app.posts on delete cascade);
    create table app.old_posts (foreign key (organization_id) references postern_public.organizations on delete cascade)
      inherits (app.posts);
    select postern.protect('app.quotes', 'organization_id'), postern.cross_tenants('app.quotes', 'post');
    insert into app.quotes select 1, '${other.id}', id from app.posts where organization_id = '${acme.id}';
    insert into app.quotes select 2, organization_id, id from app.posts where organization_id = '${acme.id}';
    select postern.audit_table('app.quotes')`);
  await letOwnersExport(true);
  const lines = jsonLines((await v1(acme.owner, "POST ~/export-data")).text);
  await wait(30);

  await act(await breakGlass(db, acme), "purge_organization", {
    organization_id: acme.id,
    receipt: lines.at(-1).receipt,
  });

  expect(
    lines.filter(({ table, row }) => table === "omitted_tables" && /posts|quotes/.test(row.name)).map(({ row }) => row),
  ).toEqual([{ name: "app.quotes", reason: expect.stringContaining("other organizations' rows") }]);
  expect(
    await db.sql(
      "select action, entity_id from postern_public.audit_log where entity_type = 'app.quotes' and organization_id = $1",
      [other.id],
    ),
  ).toEqual([{ action: "app.quotes.deleted", entity_id: "1" }]);
});
