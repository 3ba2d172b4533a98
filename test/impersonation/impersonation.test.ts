import { describe, expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, delegate, refused, superadmin } from "../support/functions.ts";
import { verdictOn } from "../support/interfaces.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
await db.sql(`
  create schema app;
  create table app.forms (id serial primary key, organization_id uuid, author_id uuid default postern.principal_id(), body text);
  select postern.protect('app.forms', tenant_column => 'organization_id');
  select postern.allow('app.forms', 'all', 'author_id == auth.id');
  select postern.allow('app.forms', 'read', 'hasRole("admin")');
  create table app.diaries (id serial primary key, author_id uuid default postern.principal_id());
  select postern.protect('app.diaries');
  select postern.allow('app.diaries', 'all', 'author_id == auth.id');
  create table app.visits (room int, day int, organization_id uuid, primary key (room, day)) partition by range (day);
  create table app.early_visits partition of app.visits for values from (1) to (15);
  create table app.late_visits partition of app.visits default;
  select postern.protect('app.visits', tenant_column => 'organization_id');
  select postern.allow('app.visits', 'all', 'true');
  select postern.define_permission('forms.sign', 'Sign forms.', roles => '{customer}')`);
const server = await fileServer(db);
const verdict = (actor) => verdictOn(server, actor);
const REASON = "They phoned for help with a form";

async function desk() {
  const clinic = await db.organization();
  const [support, customer] = [await clinic.add("support"), await clinic.add("customer")];
  const path = `/v1/organizations/${clinic.id}/impersonation-sessions`;
  const open = (changes, actor = support) =>
    server.as(actor).post(path, { target_principal_id: customer.id, reason: REASON, ...changes });
  async function enter(changes, actor) {
    const { session, session_token } = (await open(changes, actor)).body.data;
    return db.actor(session_token, { session });
  }
  const close = (inside, actor) => server.as(actor).post(`${path}/${inside.session.id}/close`);
  return { ...clinic, support, customer, path, open, enter, close };
}

const refusalOf = ({ status, body }) => [status, body.error?.code];

describe("opening", () => {
  test("it lasts 60 minutes by default and 240 at most, and takes the permission and a reason", async () => {
    const { add, open } = await desk();
    const minutes = async (changes) => {
      const { opened_at, expires_at } = (await open(changes)).body.data.session;
      return (Date.parse(expires_at) - Date.parse(opened_at)) / 60_000;
    };

    expect([await minutes({}), await minutes({ expires_in_minutes: 240 })]).toEqual([60, 240]);
    expect(refusalOf(await open({ expires_in_minutes: 241 }))).toEqual([400, "validation_error"]);
    expect(refusalOf(await open({ reason: "  too short  " }))).toEqual([400, "reason_required"]);
    expect(refusalOf(await open({ reason: undefined }))).toEqual([400, "reason_required"]);
    expect(refusalOf(await open({}, await add("member")))).toEqual([403, "forbidden"]);
  });

  test("the target is in the same organization, and holds nothing more but a customer's rights", async () => {
    const { add, open } = await desk();
    const target = ({ id }) => open({ target_principal_id: id });

    expect(refusalOf(await target(await db.user()))).toEqual([404, "customer_not_found"]);
    expect(refusalOf(await target(await add("admin")))).toEqual([403, "forbidden"]);
    expect((await target(await add("support"))).status).toBe(201);
    expect((await open()).status).toBe(201);
  });

  test("a say over the organization is no customer's own right, and a role in one workspace counts too", async () => {
    const { owner, add, open } = await desk();
    await act(owner, "create_role", { code: "auditor", is_staff: false, permissions: ["audit_log.view_org"] });
    const [auditor, editor] = [await add("auditor"), await add("member")];
    await act(owner, "create_workspace", { name: "site" });
    await act(owner, "set_workspace_roles", { workspace: "site", principal_id: editor.id, roles: ["system_admin"] });

    for (const { id } of [auditor, editor]) {
      const target = { target_principal_id: id };
      expect([(await open(target)).status, (await open(target, owner)).status]).toEqual([403, 201]);
    }
  });

  test("of parallel openings, three succeed", async () => {
    const { open } = await desk();

    const responses = await Promise.all(Array.from({ length: 6 }, () => open()));

    expect(responses.map(({ status }) => status).sort()).toEqual([201, 201, 201, 429, 429, 429]);
  });
});

describe("inside", () => {
  test("the rules and authorship see the target, and the log and the target see the staff member", async () => {
    const { id, owner, support, customer, path, enter } = await desk();
    await db.sql("update postern_public.principals set display_name = 'Sam' where id = $1", [support.id]);
    const inside = await enter();
    const { graphql } = server.as(inside);

    const { form } = (await graphql('mutation { createForm(input: {form: {body: "Hi"}}) { form { id authorId } } }'))
      .createForm;
    await inside.sql("select * from app.diaries");
    await expect(graphql("mutation { deleteForm(input: {id: 0}) { clientMutationId } }")).rejects.toThrow();

    expect(form.authorId).toBe(customer.id);
    const entries =
      "select action, entity_id, actor_id from postern_public.audit_log where impersonation_id = $1 order by id";
    const trail = await owner.sql(entries, [inside.session.id]);
    expect(trail.map(({ action, entity_id }) => [action, entity_id])).toEqual([
      ["request.made", "POST /graphql"],
      ["app.forms.created", `${form.id}`],
      ["app.forms.read", null],
      ["impersonation.used", inside.session.id],
      ["app.diaries.read", null],
      ["request.made", "POST /graphql"],
    ]);
    expect(new Set(trail.map((entry) => entry.actor_id))).toEqual(new Set([support.id]));

    const [seen] = (await server.as(customer).get(`/v1/me/access-history?organization_id=${id}`)).body.data;
    expect(seen).toMatchObject({
      staff_principal_id: support.id,
      staff_name: "Sam",
      reason: REASON,
      entries: trail.map(({ action }) => ({ action })),
    });
    expect((await server.as(customer).page("/auth/account")).text).toMatch(
      new RegExp(`${REASON}.*Sam · .*Read: diaries, forms<br>Changed: forms`),
    );
    const listed = async (query) => (await server.as(owner).get(`${path}?${query}`)).body.data.length;
    expect([await listed(`staff_principal_id=${support.id}`), await listed("opened_before=2020-01-01")]).toEqual([
      1, 0,
    ]);
  });

  test("a child's rows are recorded under its parent's name, without a hidden part of their key", async () => {
    await db.sql(`
      create table app.cards (id int primary key, organization_id uuid, pin text);
      create table app.old_cards () inherits (app.cards);
      select postern.protect('app.cards', 'organization_id'), postern.allow('app.cards', 'all', 'true');
      select postern.deny_field('app.cards', 'pin', 'read', 'true');
      alter table app.cards rename pin to code;
      alter table app.cards drop constraint cards_pkey, add primary key (id, code)`);
    const { id, owner, enter } = await desk();
    await db.sql("insert into app.old_cards values (1, $1, '1234')", [id]);

    await (await enter()).sql("delete from app.cards");

    const ids = await owner.column("select entity_id from postern_public.audit_log where action = 'app.cards.deleted'");
    await db.sql("drop table app.cards cascade");
    expect(ids).toEqual(["1,[redacted]"]);
  });

  test("each row of a statement is recorded, in a partitioned table too, and none of anyone else's", async () => {
    const { owner, customer, enter } = await desk();
    const inside = await enter();

    await customer.sql("insert into app.visits (room, day) values (9, 1)");
    await inside.sql(`
      insert into app.visits (room, day) values (1, 1), (2, 20);
      update app.visits set day = 21 where room = 1;
      delete from app.visits where room = 2`);

    const written = `select action || ' ' || entity_id from postern_public.audit_log where action ^@ 'app.visits' and entity_id is not null`;
    expect(await owner.column(`${written} order by id`)).toEqual([
      "app.visits.created 1,1",
      "app.visits.created 2,20",
      "app.visits.updated 1,21",
      "app.visits.deleted 2,20",
    ]);
  });

  test("reading the content tree is recorded, and asking who one is reads nothing", async () => {
    const { owner, enter } = await desk();
    const inside = await enter();

    await inside.sql("select postern_public.me()");
    await inside.sql("select from postern_public.content_nodes");

    const reads = await owner.column("select action from postern_public.audit_log where action like '%.read'");
    expect(reads).toContain("postern_public.content_nodes.read");
    expect(reads).not.toContain("postern_public.api_key_uses.read");
  });

  test("the target's further addresses stay hidden", async () => {
    const { customer, enter } = await desk();
    await db.sql(
      "insert into postern_public.emails (principal_id, address, verified_at) values ($1, 'private@home.test', now())",
      [customer.id],
    );
    const addresses = (actor) => actor.column("select address from postern_public.emails order by is_primary desc");

    expect(await addresses(customer)).toEqual([customer.email, "private@home.test"]);
    expect(await addresses(await enter())).toEqual([customer.email]);
  });

  test("the staff member gives themselves no role in the target's name", async () => {
    const clinic = await desk();
    const staff = await delegate(clinic, "customers.impersonate", "organizations.manage_members");
    const inside = await clinic.enter({ target_principal_id: (await clinic.add(staff.role.code)).id }, staff);
    const promote = ({ id }) =>
      act(inside.in(clinic), "set_member_roles", { principal_id: id, roles: [staff.role.code, "member"] });

    await promote(clinic.support);
    await refused(promote(staff), "forbidden");
  });

  test("a write is recorded even if the client clears its context on the way", async () => {
    const { owner, enter } = await desk();
    const inside = await enter();

    const id = await inside.transaction(async (client) => {
      await client.query("set constraints all immediate");
      return (
        await client.query(
          "insert into app.forms (body) values ('x') returning id, set_config('postern.context', '', true)",
        )
      ).rows[0].id;
    });

    expect(
      await owner.column("select entity_id from postern_public.audit_log where action = 'app.forms.created'"),
    ).toEqual([`${id}`]);
  });

  test("a read is recorded even if the client touched the table before the gate", async () => {
    const { owner, enter } = await desk();
    const { token } = await enter();

    await db.pools.app.query(`select from app.forms; select postern.authenticate('${token}'); select from app.forms`);

    expect(await owner.column("select action from postern_public.audit_log where action ^@ 'app.'")).toEqual([
      "app.forms.read",
    ]);
  });

  test("there is no nesting, no other organization, no credential and no unaudited transaction", async () => {
    const { add, open, enter } = await desk();
    const colleague = await add("support");
    const other = await db.organization();
    await other.add("member", colleague);
    const inside = await enter({ target_principal_id: colleague.id });
    expect(await verdict(inside)).toBe("ok");

    expect(refusalOf(await open({}, inside))).toEqual([403, "forbidden"]);
    expect(await verdict(inside.in(other))).toBe("forbidden");
    await expect(inside.sql("select postern_public.create_api_key('Mine')")).rejects.toMatchObject({
      code: "forbidden",
    });
    expect((await server.as(inside).post("/auth/mfa/totp", {})).status).toBeOneOf([401, 403]);
    const readOnly = db.pools.app.query(`set transaction read only; select postern.authenticate('${inside.token}')`);
    await expect(readOnly).rejects.toThrow("needs a transaction that can write");
  });

  test("adding a stranger to one's own organization does not open their rows outside it", async () => {
    const { id, owner, enter } = await desk();
    const stranger = await db.user();
    const diary = await stranger.value("insert into app.diaries default values returning id");
    await act(owner, "upsert_member", { email: stranger.email, role: "customer" });
    const inside = await enter({ target_principal_id: stranger.id });
    expect(await inside.column("select id from app.diaries")).toEqual([]);

    await stranger.sql("select postern_public.switch_organization($1)", [id]);

    expect(await inside.column("select id from app.diaries")).toEqual([diary]);
  });
});

test.each([
  ["its opener closes it", ({ close, support }, inside) => close(inside, support)],
  ["it is closed from inside", ({ close }, inside) => close(inside, inside)],
  ["an owner closes it", ({ close, owner }, inside) => close(inside, owner)],
  [
    "it expires",
    (_, { session }) =>
      db.sql("update postern_public.impersonation_sessions set expires_at = now() where id = $1", [session.id]),
  ],
  ["the staff member signs out", ({ support }) => server.as(support).post("/auth/logout")],
  ["the target is promoted", ({ add, customer }) => add("admin", customer)],
  [
    "the staff member loses the permission, even for a moment",
    async ({ owner, support }) => {
      for (const role of ["member", "support"])
        await act(owner, "set_member_roles", { principal_id: support.id, roles: [role] });
    },
  ],
])("an impersonation ends when %s", async (_, end) => {
  const scene = await desk();
  const inside = await scene.enter();
  expect((await scene.close(inside, scene.customer)).status).toBe(403);
  expect(await verdict(inside)).toBe("ok");

  await end(scene, inside);

  expect(await verdict(inside)).toBe("unauthorized");
});

describe("break-glass", () => {
  const breakGlass = (clinic, actor, changes) =>
    server.as(actor).post(`/v1/superadmin/organizations/${clinic.id}/break-glass`, { reason: REASON, ...changes });

  test("it opens a tenant's data to a superadmin, even in a lockdown, with a mail and a trail", async () => {
    const [clinic, operator] = [await desk(), await superadmin(db)];
    await clinic.customer.sql("insert into app.forms (body) values ('Private')");
    await operator.sql("select postern_public.lock_down_organization($1, 'Incident')", [clinic.id]);
    expect(await operator.in(clinic).sql("select body from app.forms")).toEqual([]);

    const { session, session_token } = (await breakGlass(clinic, operator)).body.data;

    const inside = db.actor(session_token);
    expect([await verdict(inside), await inside.column("select body from app.forms")]).toEqual(["ok", ["Private"]]);
    expect((await server.smtp.take(clinic.owner.email, /operator/)).text).toContain(REASON);
    const reads =
      "select actor_id from postern_public.audit_log where impersonation_id = $1 and action = 'app.forms.read'";
    expect(await db.column(reads, [session.id])).toEqual([operator.id]);
    const appoint = inside.sql("select postern_public.upsert_member($1, $2, 'member')", [clinic.id, operator.email]);
    await expect(appoint).rejects.toMatchObject({ code: "forbidden" });

    await db.sql("delete from postern_private.superadmins where principal_id = $1", [operator.id]);
    expect(await verdict(inside)).toBe("unauthorized");
  });

  test("as an owner, it neither adds nor invites the superadmin", async () => {
    const [clinic, operator] = [await desk(), await superadmin(db)];
    const { session_token } = (await breakGlass(clinic, operator, { target_principal_id: clinic.owner.id })).body.data;
    const inside = db.actor(session_token).in(clinic);

    for (const name of ["invite_member", "upsert_member"]) {
      await act(inside, name, { email: (await db.user()).email, role: "member" });
      await refused(act(inside, name, { email: operator.email, role: "member" }), "forbidden");
    }
  });

  test("it takes a superadmin, a second factor and a reason, and can act as one member", async () => {
    const [clinic, operator] = [await desk(), await superadmin(db)];
    const { token } = await server.requestLink(operator.email);
    const withoutFactor = { token: (await server.post("/auth/magic-link/verify", { token })).body.access_token };

    expect(refusalOf(await breakGlass(clinic, clinic.owner))).toEqual([403, "forbidden"]);
    expect(refusalOf(await breakGlass(clinic, withoutFactor))).toEqual([403, "mfa_enrollment_required"]);
    expect(refusalOf(await breakGlass(clinic, operator, { reason: "" }))).toEqual([400, "reason_required"]);
    expect(refusalOf(await clinic.open({}, operator))).toEqual([403, "forbidden"]);

    const { session_token } = (await breakGlass(clinic, operator, { target_principal_id: clinic.customer.id })).body
      .data;
    expect(await db.actor(session_token).one("select postern.principal_id() as id, postern.has_role('admin')")).toEqual(
      {
        id: clinic.customer.id,
        has_role: false,
      },
    );
  });
});
