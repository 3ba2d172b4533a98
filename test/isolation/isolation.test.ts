import { expect, test } from "vitest";
import { z } from "zod";
import { fileDatabase } from "../support/database.ts";
import { fileDns } from "../support/dns.ts";
import { fileServer } from "../support/server.ts";
import { findOperations } from "./operations.ts";
import { ACCESS, furnishVictim } from "./scene.ts";

const db = await fileDatabase();
const server = await fileServer(db, (await fileDns()).env);
const operations = await findOperations(db, server);

const TENANT_TABLES = await db.column(`
  select attrelid::regclass::text from pg_attribute join pg_class c on c.oid = attrelid
  where attname = 'organization_id' and relkind = 'r' and c.relnamespace::regnamespace::text ^@ 'postern'
    and relname not in ('mail', 'organization_locks')`);

/** Everything that the database holds of one organization. */
function contents(organizationId) {
  const selects = TENANT_TABLES.map((table) => `select t::text from ${table} t where organization_id = $1`);
  const own = "select o::text from postern_public.organizations o where id = $1";
  return db.column(`${[own, ...selects].join(" union all ")} order by 1`, [organizationId]);
}

const countAuditEntries = () => db.value("select count(*)::int from postern_public.audit_log");

const sharedScene = await furnishVictim(db);

test("every route and root field is covered, and nothing else", () => {
  expect(Object.keys(ACCESS).toSorted()).toEqual([...new Set(operations.map(({ name }) => name))].toSorted());
});

test.each(operations)("$label keeps an organization from outsiders, customers and nobody", async (operation) => {
  const access = ACCESS[operation.name];
  const { victim, customer, home, secrets, samples, actors } = operation.writes ? await furnishVictim(db) : sharedScene;
  const elsewhere = await access.elsewhere?.(db, actors);
  const args = { ...samples, ...access.args?.(samples, victim), ...elsewhere?.samples };
  const before = await contents(args.organization_id);

  async function intrude(who, client, changes) {
    const sent = { ...args, slug: operation.writes ? crypto.randomUUID() : args.slug, ...changes };
    const { outcome, text } = await operation.send(client, sent);
    const hidden = who === "customer" || access.isPublic ? secrets : [...secrets, victim.id];
    // An error may repeat what it was sent.
    const learnt = hidden.filter(
      (secret) => text.includes(secret) && !(text.includes('"message"') && JSON.stringify(sent).includes(secret)),
    );
    expect(learnt, `${who} got ${text}`).toEqual([]);
    return access.refusal && text.includes(`"${access.refusal}"`) ? "refused" : outcome;
  }

  async function expectKeptOut(who, client) {
    const harmless = operation.writes || operation.route ? ["refused"] : ["refused", "empty"];
    const outcomes = access.intruders.includes(who) ? ["refused", "empty", "answered"] : harmless;
    expect(outcomes, who).toContain(await intrude(who, client));
  }

  await expectKeptOut("nobody", server);
  await expectKeptOut("outsider", server.as(home.owner));
  await expectKeptOut("outsider", server.as(home.owner.in(victim)));
  // The outsider's own organization, with the victim's rows in it.
  await intrude("outsider", server.as(home.owner), { organization_id: home.id });
  expect(await contents(args.organization_id)).toEqual(before);

  await expectKeptOut("customer", server.as(customer));
  if (!access.intruders.includes("customer")) expect(await contents(args.organization_id)).toEqual(before);

  await access.prepare?.(victim);
  const [prepared, entries] = [await contents(args.organization_id), await countAuditEntries()];
  const { outcome, text, data } = await operation.send(
    server.as(elsewhere?.actor ?? actors[access.by ?? "owner"]),
    args,
  );
  expect(outcome, text).toBe(access.insiderGets ?? "answered");

  // With every operation's success at hand: a change is audited, and an answer is as OpenAPI describes it.
  const hasChanged = String(await contents(args.organization_id)) !== String(prepared);
  if (hasChanged && !access.isUnaudited) expect(await countAuditEntries()).toBeGreaterThan(entries);
  if (data) z.array(z.strictObject(operation.route.returns.fields)).parse([data].flat());
});
