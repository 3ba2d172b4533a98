import { expect, test } from "vitest";
import { jsonLines, problems, seal, tablesMentioning } from "../support/audit.ts";
import { fileDatabase } from "../support/database.ts";
import { act, call, refused, superadmin } from "../support/functions.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";
import { APP, post } from "./app.ts";

const db = await fileDatabase();
await db.sql(APP);
const server = await fileServer(db);
const v1 = v1Client(server);
const exists = (person) => db.value("select exists (select from postern_public.principals where id = $1)", [person.id]);

test("after erasure the addresses are in no table, the audit entries stay, and the chains verify", async () => {
  const [acme, inviting, asked] = [await db.organization(), await db.organization(), await db.organization()];
  const [address, second] = ["o'neil+x@example.test", "second.one@example.test"];
  const person = await acme.add("admin", await db.user(address));
  await db.sql("insert into postern_public.emails (principal_id, address, verified_at) values ($1, $2, now())", [
    person.id,
    second,
  ]);
  await server.requestLink(address);
  await server.post("/auth/password/forgot", { email: address });
  await server.post("/auth/login", { email: address, password: "not the password" });
  await call(person, "add_email", { email: "pending@example.test" });
  await act(person, "invite_member", { email: "friend@example.test" });
  await act(person, "create_api_key", { name: `Key of ${address}` });
  await act(inviting.owner, "invite_member", { email: second });
  await act(asked.owner, "update_join_settings", { allow_access_requests: true });
  await call(person, "request_access", { organization_id: asked.id, message: `I am ${address}` });
  await data(
    v1(acme.owner, "PATCH ~", { email: address, description: `Ask ${address.toUpperCase()}. Or jo${address}` }),
  );
  await post(db, acme, person, `Mail me at ${address}`);
  const key = await post(db, acme, acme.owner, "Shared");
  await call(acme.owner, "create_share_link", { table: "app.posts", key, email: address, title: `For ${second}` });
  await call(person, "create_share_link", { table: "app.posts", key, email: "friend@example.test" });
  await seal(db);
  const entries = () => db.column("select id from postern_public.audit_log where actor_id = $1", [person.id]);
  const earlier = await entries();
  expect(await tablesMentioning(db, address)).toEqual(
    expect.arrayContaining([
      "app.posts",
      "postern_private.mail",
      "postern_private.tokens",
      "postern_public.access_requests",
    ]),
  );

  expect((await v1(person, "DELETE /me")).status).toBe(204);

  expect((await data(v1(acme.owner, "GET ~"))).description).toBe(`Ask [address]. Or jo${address}`);
  await data(v1(acme.owner, "PATCH ~", { description: null }));
  for (const gone of [address, second, "pending@example.test"]) expect(await tablesMentioning(db, gone)).toEqual([]);
  expect(await tablesMentioning(db, "friend@example.test")).toContain("postern_public.invitations");
  expect(await refusal(v1(person, "GET /me"))).toBe("401 unauthorized");
  expect(await entries()).toEqual(expect.arrayContaining(earlier));
  expect(await data(v1(acme.owner, "GET ~/audit-log?action=app.posts.deleted"))).toMatchObject([
    { before: null, actor_kind: "human" },
  ]);
  await seal(db);
  expect(await problems(db)).toEqual([]);
});

test("another account with the same address, in a dedicated organization, loses nothing", async () => {
  const [person, acme] = [await db.user(), await db.organization()];
  const args = { name: "Clinic", slug: "clinic", tenancy_mode: "dedicated", owner_email: person.email };
  const clinic = await data(v1(await superadmin(db), "POST /organizations", args));
  await act(acme.owner, "invite_member", { email: person.email });
  await db.sql("select postern_private.queue_mail('welcome', $1, organization_id => $2)", [person.email, clinic.id]);

  await call(person, "delete_my_account");

  expect(await tablesMentioning(db, person.email)).toEqual(["postern_private.mail", "postern_public.emails"]);
  expect(
    await db.column("select distinct organization_id from postern_private.mail where recipient = $1", [person.email]),
  ).toEqual([clinic.id]);
});

test("the last owner is told which organization holds them, and can go once it has another", async () => {
  const acme = await db.organization();

  const { status, body } = await v1(acme.owner, "DELETE /me");
  expect([status, body.error.code, body.error.message]).toEqual([
    409,
    "last_owner",
    expect.stringContaining(acme.slug),
  ]);

  await acme.add("owner");
  await server.as(acme.owner).graphql("mutation { deleteMyAccount(input: {}) { clientMutationId } }");
  expect(await exists(acme.owner)).toBe(false);
});

test("of two owners who leave at once, one stays", async () => {
  const acme = await db.organization();
  const owners = [acme.owner, await acme.add("owner")];

  const answers = await Promise.all(owners.map((owner) => v1(owner, "DELETE /me")));

  expect(answers.map(({ status }) => status).toSorted()).toEqual([204, 409]);
});

test("an app's foreign key blocks the erasure by name, and nothing is lost", async () => {
  const person = await db.user();
  await db.sql("insert into app.invoices values ($1)", [person.id]);

  expect((await v1(person, "DELETE /me")).body.error).toMatchObject({
    code: "erasure_blocked",
    fields: { table: "app.invoices" },
  });
  expect((await v1(person, "GET /me")).status).toBe(200);

  await db.sql("delete from app.invoices");
  await call(person, "delete_my_account");
  expect(await exists(person)).toBe(false);
});

test("neither a key nor an old sign-in deletes an account, but the operator can", async () => {
  const person = await db.user();
  const { key } = await call(person, "create_api_key", { name: "ci" });
  await db.sql(
    "update postern_private.sessions set authenticated_at = now() - interval '1 hour' where principal_id = $1",
    [person.id],
  );

  await refused(call(db.actor(key), "delete_my_account"), "forbidden");
  await refused(call(person, "delete_my_account"), "reauthentication_required");
  expect(await refusal(v1(db.actor(key), "GET /me/export"))).toBe("403 forbidden");

  await db.sql("select postern.erase_user($1)", [person.id]);
  expect(await exists(person)).toBe(false);
});

test("the account page deletes an account once its address is typed", async () => {
  const person = await db.user();
  const browser = await server.signInWithCookie(person.email);
  expect((await browser.page("/auth/account")).text).toContain("Export my data");
  expect((await browser.page("/v1/me/export")).text).toContain(person.email);

  const slip = await browser.form("/auth/account/delete", { confirmation: "other@example.test" });
  expect([slip.status, slip.text]).toEqual([400, expect.stringContaining("type your own email address")]);

  expect((await browser.form("/auth/account/delete", { confirmation: ` ${person.email.toUpperCase()}` })).status).toBe(
    303,
  );
  expect(await exists(person)).toBe(false);
});

test("an export has the person's rows from each organization, as far as the rules show them", async () => {
  const [acme, other, suspended] = [await db.organization(), await db.organization(), await db.organization()];
  const person = await db.user();
  for (const organization of [acme, other, suspended]) {
    await organization.add("member", person);
    await post(db, organization, person, organization.slug);
  }
  await post(db, acme, acme.owner, "someone else's");
  await db.sql("insert into app.reviews (organization_id, subject_id, body) values ($1, $2, 'hidden')", [
    acme.id,
    person.id,
  ]);
  await db.sql("insert into app.profiles values ($1)", [person.id]);
  await act(suspended.owner, "suspend_organization");

  const lines = jsonLines((await v1(person, "GET /me/export")).text);

  const rows = (name) => lines.filter(({ table }) => table === name).map(({ row }) => row);
  expect(rows("emails")).toMatchObject([{ address: person.email }]);
  expect(
    ["principals", "sessions", "memberships", "app.profiles", "app.reviews"].map((name) => rows(name).length),
  ).toEqual([1, 1, 3, 1, 0]);
  expect(
    rows("app.posts")
      .map(({ body, score }) => [body, score])
      .toSorted(),
  ).toEqual(
    [
      [acme.slug, null],
      [other.slug, null],
    ].toSorted(),
  );
  expect(rows("audit_log").map(({ action }) => action)).toContain("principal.exported");
  expect(lines).toContainEqual({ skipped_organization_id: suspended.id, code: "organization_suspended" });
});

test("an export has a row that points at the person from an inheritance child's own column", async () => {
  const acme = await db.organization();
  await db.sql(`
    create table app.approved_posts (approver_id uuid references postern_public.principals on delete cascade) inherits (app.posts);
    insert into app.approved_posts (organization_id, body, approver_id)
    values ('${acme.id}', 'approved', '${acme.owner.id}'), ('${acme.id}', 'waiting', null)`);

  const lines = jsonLines((await v1(acme.owner, "GET /me/export")).text);

  expect(lines.filter(({ table }) => table === "app.posts").map(({ row }) => row.body)).toEqual(["approved"]);
});
