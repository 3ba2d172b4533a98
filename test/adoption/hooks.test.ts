import { beforeEach, expect, test } from "vitest";
import { migrate } from "../../server/migrate/migrate.ts";
import { writeApp } from "../support/app.ts";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { act, call, refused } from "../support/functions.ts";
import { newAddress, passwordSteps } from "../support/passwords.ts";
import { fileServer } from "../support/server.ts";
import { ADOPT, oldCode, SAAS } from "./schemas.ts";

const LISTEN = `
  create table heard (id serial, event jsonb);
  create function hear(event jsonb) returns void language sql as 'insert into heard (event) values (event)';
  select postern.on(subject || '.' || verb, 'hear')
  from unnest('{user,organization,membership}'::text[]) subject, unnest('{created,changed,removed}'::text[]) verb`;

const db = await fileDatabase();
await db.sql(`${LISTEN};
  create function refuse(event jsonb) returns void language plpgsql as $$
  begin
    if event ->> 'email' like '%@spam.test' then raise exception 'No <spam>, please.' using errcode = 'check_violation'; end if;
    if event ->> 'slug' = 'broken' then perform 1 / 0; end if;
    if event ->> 'slug' = 'full' then raise exception 'Your plan has no room.'; end if;
  end $$;
  select postern.on('user.created', 'refuse'), postern.on(' Organization.Created', 'public.refuse(jsonb)')`);
const server = await fileServer(db);
const { byMagicLink } = passwordSteps(db, server);
const heard = (from = db) =>
  from.column("with gone as (delete from heard returning *) select event from gone order by id");
beforeEach(() => heard());

test("each creation, change and removal is heard once, and whole", async () => {
  const [ada, bob] = [await db.user(), await db.user()];
  await call(ada, "update_profile", { display_name: "Ada" });
  const acme = await call(ada, "create_organization", { name: "Acme", slug: "acme" });
  await act(ada.in(acme), "update_organization", { name: "Acme Ltd" });
  await act(ada.in(acme), "upsert_member", { email: bob.email, role: "member" });
  await act(ada.in(acme), "upsert_member", { email: bob.email, role: "admin" });
  await call(bob, "delete_my_account");
  await db.sql("delete from postern_public.organizations where id = $1", [acme.id]);

  expect(await heard()).toMatchObject([
    { event: "user.created", user_id: ada.id, email: ada.email, is_verified: true, actor_id: null },
    { event: "user.created", user_id: bob.id },
    { event: "user.changed", name: "Ada", changed: ["name"], actor_id: ada.id },
    { event: "organization.created", organization_id: acme.id, slug: "acme" },
    { event: "membership.created", user_id: ada.id, organization_id: acme.id, roles: ["owner"] },
    { event: "organization.changed", name: "Acme Ltd", changed: ["name"] },
    { event: "membership.created", user_id: bob.id, roles: ["member"] },
    { event: "membership.changed", roles: ["admin"], previous_roles: ["member"] },
    { event: "user.removed", email: bob.email },
    { event: "membership.removed", user_id: bob.id, roles: ["admin"] },
    { event: "organization.removed", name: "Acme Ltd" },
    { event: "membership.removed", user_id: ada.id },
  ]);
});

test("raising refuses the action with the app's message, in the API and on a page", async () => {
  const email = "someone@spam.test";
  const { status, body } = await byMagicLink(email);
  const { token } = await server.requestLink(email);
  const page = await server.form("/auth/magic-link/verify", { token });

  expect([status, body.error.code, body.error.message]).toEqual([403, "refused_by_app", "No <spam>, please."]);
  expect(page.text).toContain("No &lt;spam&gt;, please.");
  expect(await heard()).toEqual([]);
  expect((await byMagicLink(newAddress())).status).toBe(200);
});

test("a hook's own fault refuses the action too, but is not passed off as its message", async () => {
  const ada = await db.user();
  const found = (slug) =>
    server.as(ada).graphql(`mutation { createOrganization(input: {name: "A", slug: "${slug}"}) { clientMutationId } }`);

  await expect(found("full")).rejects.toMatchObject({ code: "refused_by_app", message: "Your plan has no room." });
  await expect(found("broken")).rejects.not.toMatchObject({ code: "refused_by_app" });
  expect((await call(ada, "me")).memberships).toEqual([]);
});

test("no caller can run a hook, and a mistake in adding one is named", async () => {
  await refused((await db.user()).sql("select hear('{}')"), "42501");
  await expect(db.sql("select postern.on('user.born', 'hear')")).rejects.toThrow("must be one of user.created");
  await expect(db.sql("select postern.on('user.created', 'now')")).rejects.toThrow("takes one jsonb argument");

  await db.sql("select postern.off('user.created', 'hear')");
  await heard();
  await db.user();
  expect(await heard()).toEqual([]);
  await refused(db.sql("select postern.off('user.created', 'hear')"), "not_found");
});

test("hooks hear old code's writes, with the keys, and what they do in turn reaches the app's tables", async () => {
  const adopted = await testDatabase();
  await adopted.sql(`${SAAS}; ${ADOPT}; ${LISTEN};
    create function found(event jsonb) returns uuid language sql
    return postern.create_organization('Own', event ->> 'user_id', (event ->> 'user_id')::uuid);
    select postern.on('user.created', 'found')`);

  const ada = await oldCode(adopted).user();

  expect(await heard(adopted)).toMatchObject([
    { event: "user.created", user_key: ada.key },
    { event: "organization.created", organization_key: expect.any(String) },
    { event: "membership.created", user_key: ada.key },
  ]);
  expect(await adopted.sql(`select "userId", role from app."TeamMember"`)).toEqual([
    { userId: ada.key, role: "OWNER" },
  ]);
});

test("a hook that the files no longer mention is gone after a migrate", async () => {
  const app = await testDatabase();
  const appDir = writeApp({ "db/policies/hooks.sql": LISTEN });
  await migrate(app.pools.owner, { appDir });
  await app.user();

  await migrate(app.pools.owner, { appDir: writeApp({ "db/policies/hooks.sql": "" }, appDir) });
  await app.user();

  expect(await heard(app)).toHaveLength(1);
});
