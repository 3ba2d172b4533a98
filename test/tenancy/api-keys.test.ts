import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, holds, refused } from "../support/functions.ts";

const db = await fileDatabase();
const [acme, globex] = [await db.organization(), await db.organization()];

async function mint(actor, args) {
  const key = await act(actor, "create_api_key", { name: "ci", ...args });
  return { ...key, bearer: db.actor(key.key) };
}
const who = async ({ bearer }) => (await call(bearer, "me")).id;
const lastUse = (key) =>
  db.value("select last_used_at from postern_public.api_key_uses where api_key_id = $1", [key.id]);

test("a key is prefixed, acts as its holder, and is stored nowhere", async () => {
  const key = await mint(acme.owner);

  expect(key.key).toMatch(/^psk_[\w-]{43}$/);
  expect(key.prefix).toBe(key.key.slice(0, 12));
  expect(await who(key)).toBe(acme.owner.id);
  for (const table of ["postern_public.api_keys", "postern_private.credentials", "postern_public.audit_log"]) {
    expect(JSON.stringify(await db.column(`select t::text from ${table} t`))).not.toContain(key.key.slice(12));
  }
});

test.each(["service_account", "agent"])(
  "a %s works in its own organization only, until it is retired",
  async (kind) => {
    const bot = await act(acme.owner, "create_service_account", { name: "Bot", kind, roles: ["admin"] });
    const key = await mint(acme.owner, { principal_id: bot.id });

    expect(await call(key.bearer, "me")).toMatchObject({ id: bot.id, kind, current_organization_id: acme.id });
    await refused(globex.add("member", bot), "user_not_found");
    await refused(act(globex.owner, "create_api_key", { name: "k", principal_id: bot.id }), "not_found");

    await act(acme.owner, "delete_service_account", { principal_id: bot.id });
    await refused(who(key), "unauthorized");
  },
);

test("a person's key is bound to one organization, and sees no other", async () => {
  const person = await acme.add("admin");
  await globex.add("admin", person);
  const { bearer } = await mint(person.in(globex));

  expect(await bearer.column("select id from postern_public.organizations")).toEqual([globex.id]);
  expect((await call(bearer, "me")).memberships).toHaveLength(1);
  await refused(call(bearer.in(acme), "me"), "forbidden");
  await refused(call(bearer, "update_organization", { organization_id: acme.id, name: "X" }), "forbidden");
});

test("a narrowed key holds what both it and its holder do", async () => {
  const admin = await acme.add("admin");
  const { bearer } = await mint(admin, { permissions: ["organizations.update"] });
  expect((await call(bearer, "me")).current_permissions).toEqual(["organizations.update"]);
  await refused(act(bearer.in(acme), "create_role", { code: "x" }), "forbidden");
  expect((await call((await mint(admin, { permissions: [] })).bearer, "me")).current_permissions).toEqual([]);

  await act(acme.owner, "set_member_roles", { principal_id: admin.id, roles: ["member"] });

  expect(await holds(bearer, "organizations.update")).toBe(false);
});

test("a key makes no credential and none of a person's own choices, but can end itself", async () => {
  const [key, other] = [await mint(acme.owner), await mint(acme.owner)];
  const bearer = key.bearer.in(acme);

  await refused(mint(bearer), "forbidden");
  await refused(call(bearer, "rotate_api_key", { api_key_id: key.id }), "forbidden");
  await refused(call(bearer, "revoke_api_key", { api_key_id: other.id }), "forbidden");
  await refused(call(bearer, "create_organization", { name: "X", slug: "x" }), "forbidden");
  await refused(act(bearer, "leave_organization"), "forbidden");

  await call(bearer, "revoke_api_key", { api_key_id: key.id });
  await refused(who(key), "unauthorized");
});

test("an admin can revoke a member's key, but cannot make or rotate one", async () => {
  const member = await acme.add();
  const key = await mint(member);

  await refused(mint(acme.owner, { principal_id: member.id }), "not_found");
  await refused(act(acme.owner, "rotate_api_key", { api_key_id: key.id }), "not_found");
  await refused(act(globex.owner, "revoke_api_key", { api_key_id: key.id }), "not_found");
  expect(await who(key)).toBe(member.id);

  await act(acme.owner, "revoke_api_key", { api_key_id: key.id });
  await refused(who(key), "unauthorized");
});

test("a key stays dead when its holder is removed and added again", async () => {
  const member = await acme.add();
  const key = await mint(member);

  await act(acme.owner, "remove_member", { principal_id: member.id });
  await acme.add("member", member);

  await refused(who(key), "unauthorized");
});

test("a key ends when it expires", async () => {
  const expiry = new Date(Date.now() + 60_000);
  const key = await mint(acme.owner, { expires_at: expiry });
  expect(await who(key)).toBe(acme.owner.id);

  await db.sql(
    "update postern_private.credentials set expires_at = expires_at - interval '1 minute' where api_key_id = $1",
    [key.id],
  );

  await refused(who(key), "unauthorized");
  await refused(mint(acme.owner, { expires_at: new Date(0) }), "validation_error");
});

test("rotation keeps a key's rights, and ends the old one now or after a grace", async () => {
  const rotate = async (key, args) => {
    const next = await call(acme.owner, "rotate_api_key", { api_key_id: key.id, ...args });
    return { ...next, bearer: db.actor(next.key) };
  };
  const first = await mint(acme.owner, { permissions: ["organizations.update"] });

  const second = await rotate(first);
  await refused(who(first), "unauthorized");
  await refused(rotate(first), "conflict");

  const third = await rotate(second, { grace_seconds: 60 });
  expect([await who(second), await who(third)]).toEqual([acme.owner.id, acme.owner.id]);
  expect(third).toMatchObject({ permissions: ["organizations.update"], expires_at: null });
  const endsSoon =
    "select expires_at < now() + interval '1 minute' from postern_private.credentials where api_key_id = $1";
  expect(await db.value(endsSoon, [second.id])).toBe(true);
});

test("last use is recorded once a minute, never in a read-only transaction, and makes nobody wait", async () => {
  const key = await mint(acme.owner);
  const client = new pg.Client(db.urls.app);
  await client.connect();
  onTestFinished(() => client.end());

  await client.query(`begin read only; select postern.authenticate('${key.key}'); commit`);
  expect(await lastUse(key)).toBeNull();

  await who(key);
  const first = await lastUse(key);
  await who(key);
  expect(first).toBeInstanceOf(Date);
  expect(await lastUse(key)).toEqual(first);

  await db.sql("update postern_public.api_key_uses set last_used_at = now() - interval '61 seconds'");
  await db.sql("select postern_private.forget_admissions()");
  await client.query(`begin; select postern.authenticate('${key.key}')`);
  expect(await who(key)).toBe(acme.owner.id);
  await call(acme.owner, "revoke_api_key", { api_key_id: key.id });
  await client.query("commit");
  expect((await lastUse(key)).getTime()).toBeGreaterThan(first.getTime());
});
