import { expect } from "vitest";

/** The statement that calls a function of postern_public by named arguments. */
export function statement(name, args = {}) {
  const named = Object.keys(args).map((key, index) => `"${key}" => $${index + 1}`);
  return [`select to_jsonb(result) from postern_public.${name}(${named.join(", ")}) result`, Object.values(args)];
}

/** Calls a function of postern_public as this actor. */
export const call = (actor, name, args) => actor.value(...statement(name, args));

/** The same, for a function that acts on the actor's organization. */
export const act = (actor, name, args) => call(actor, name, { organization_id: actor.organizationId, ...args });

export const refused = (promise, code) => expect(promise).rejects.toMatchObject({ code });

export const holds = (actor, permission) => actor.value("select postern.has_permission($1)", [permission]);

export async function superadmin(db) {
  const person = await db.user();
  await db.sql("select postern.grant_superadmin($1)", [person.email]);
  return person;
}

/** A new member of `organization` whose one custom role has these permissions. */
export async function delegate(organization, ...permissions) {
  const code = `delegate-${crypto.randomUUID()}`;
  const role = await act(organization.owner, "create_role", { code, permissions });
  return { ...(await organization.add(code)), role };
}

/** The audit entries that `work` adds. */
export async function audited(db, work) {
  const earlier = await db.column("select id from postern_public.audit_log");
  await work();
  return db.sql("select action, before, after from postern_public.audit_log where id <> all ($1) order by created_at", [
    earlier,
  ]);
}
