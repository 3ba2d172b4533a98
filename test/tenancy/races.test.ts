import pg from "pg";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { fromDatabase } from "../../server/core/errors.ts";
import { fileDatabase } from "../support/database.ts";
import { act, call, holds, refused, statement } from "../support/functions.ts";

const db = await fileDatabase();

const owners = (organization) =>
  db.value(
    "select count(*)::int from postern_private.member_rights where organization_id = $1 and 'owner' = any (roles)",
    [organization.id],
  );

/** A step of a race: who takes it (null is the database's owner), and the statement. */
const by = (actor, name, args) => [actor, statement(name, { organization_id: actor.organizationId, ...args })];

/** Both take their snapshots, the first acts, the second waits on it, and the first commits. Gives the second's refusal. */
async function race(isolation, ...steps) {
  const clients = [];
  for (const [actor] of steps) {
    const client = new pg.Client(actor ? db.urls.app : db.urls.owner);
    await client.connect();
    onTestFinished(() => client.end());
    await client.query(`begin isolation level ${isolation}`);
    await (actor ? client.query("select postern.authenticate($1)", [actor.token]) : client.query("select"));
    clients.push(client);
  }
  await clients[0].query(...steps[0][1]);
  const outcome = clients[1].query(...steps[1][1]).then(
    () => null,
    (error) => fromDatabase(error).code,
  );
  const waits = () => db.value("select pg_blocking_pids($1) <> '{}'", [clients[1].processID]);
  await vi.waitUntil(waits, { interval: 5, timeout: 5000 });
  await clients[0].query("commit");
  const code = await outcome;
  await clients[1].query("commit");
  return code;
}

const EXITS = {
  leaving: (owner) => by(owner, "leave_organization"),
  "stepping down": (owner) => by(owner, "set_member_roles", { principal_id: owner.id, roles: ["member"] }),
  "being deleted": (owner) => [null, ["delete from postern_public.principals where id = $1", [owner.id]]],
};

test.each(Object.keys(EXITS))("the last owner is stopped from %s, until there is another", async (exit) => {
  const acme = await db.organization();
  const [actor, query] = EXITS[exit](acme.owner);

  await refused((actor ?? db).sql(...query), "last_owner");

  await acme.add("owner");
  await (actor ?? db).sql(...query);
  expect(await owners(acme)).toBe(1);
});

test("deleting an organization takes its owners, machines and keys along", async () => {
  const acme = await db.organization();
  const bot = await act(acme.owner, "create_service_account", { name: "bot" });
  const group = await act(acme.owner, "create_group", { code: "bots", roles: ["admin"] });
  await act(acme.owner, "add_group_member", { group_id: group.id, principal_id: bot.id });
  const { key } = await act(acme.owner, "create_api_key", { name: "k", principal_id: bot.id });

  await db.sql("delete from postern_public.organizations where id = $1", [acme.id]);

  expect(await owners(acme)).toBe(0);
  await refused(call(db.actor(key), "me"), "unauthorized");
});

describe.each(["read committed", "repeatable read"])("under %s", (isolation) => {
  const orRetry = (code) => (isolation === "read committed" ? code : "40001");
  const pairs = Object.keys(EXITS).flatMap((first) => Object.keys(EXITS).map((second) => [first, second]));

  test.each(pairs)("one owner %s while the other is %s leaves one", async (first, second) => {
    const acme = await db.organization();
    const partner = await acme.add("owner");

    expect(await race(isolation, EXITS[first](acme.owner), EXITS[second](partner))).toBe(orRetry("last_owner"));
    expect(await owners(acme)).toBe(1);
  });

  test("of two owners who remove each other, the second has lost the right to", async () => {
    const acme = await db.organization();
    const partner = await acme.add("owner");
    const remove = (actor, target) => by(actor, "remove_member", { principal_id: target.id });

    expect(await race(isolation, remove(acme.owner, partner), remove(partner, acme.owner))).toBe(orRetry("forbidden"));
  });

  test("two edits cannot make a loop of inheritance between them", async () => {
    const { owner } = await db.organization();
    const [a, b] = [await act(owner, "create_role", { code: "a" }), await act(owner, "create_role", { code: "b" })];
    const inherit = (role, source) => by(owner, "update_role", { role_id: role.id, inherits: [source.code] });

    expect(await race(isolation, inherit(a, b), inherit(b, a))).toBe(orRetry("cycle_refused"));
  });

  test("a role given while it is being stripped carries nothing stale", async () => {
    const acme = await db.organization();
    const role = await act(acme.owner, "create_role", { code: "a", permissions: ["organizations.update"] });
    const member = await acme.add();

    const code = await race(
      isolation,
      by(acme.owner, "update_role", { role_id: role.id, permissions: [] }),
      by(acme.owner, "set_member_roles", { principal_id: member.id, roles: ["a"] }),
    );

    expect(code).toBe(orRetry(null));
    expect(await holds(member, "organizations.update")).toBe(false);
  });

  test("an organization made while a permission is being defined does not miss it", async () => {
    const founder = await db.user();
    const permission = `p${founder.id}`;

    const code = await race(
      isolation,
      [null, ["select postern.define_permission($1, 'New.')", [permission]]],
      [founder, statement("create_organization", { name: "New", slug: founder.id })],
    );

    expect(code).toBe(orRetry(null));
    expect(await holds(founder, permission)).toBe(code === null);
  });

  test("two requests cannot both take the last pending place", async () => {
    const acme = await db.organization();
    await act(acme.owner, "update_join_settings", { allow_access_requests: true, max_pending_requests: 1 });
    const ask = async () => by((await db.user()).in(acme), "request_access");

    expect(await race(isolation, await ask(), await ask())).toBe(orRetry("limit_reached"));
  });
});
