import { describe, expect, test } from "vitest";
import { accessibilityFaults, chromiumPath, fileBrowser } from "../support/browser.ts";
import { uniqueName } from "../support/cluster.ts";
import { fileDatabase } from "../support/database.ts";
import { superadmin } from "../support/functions.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
await db.sql(`
  create schema app;
  create table app.contracts (
    id serial primary key, organization_id uuid not null, author_id uuid not null default postern.principal_id(),
    body text not null, margin int, status text not null default 'open'
  );
  select postern.protect('app.contracts', tenant_column => 'organization_id');
  select postern.allow('app.contracts', 'read,create,delete', 'true');
  select postern.allow('app.contracts', 'update', 'status != "closed"');
  select postern.allow('app.contracts', 'share', 'author_id == auth.id');
  select postern.allow('app.contracts', 'read', 'sharedWithMe()', name => 'guests');
  select postern.allow('app.contracts', 'update', 'sharedWithMe() && status == "open"');
  select postern.deny_field('app.contracts', 'margin', 'read', 'sharedWithMe()');
  select postern.allow_field('app.contracts', 'margin', 'read', 'true');
  create table app.memos (id int primary key, organization_id uuid not null);
  select postern.protect('app.memos', tenant_column => 'organization_id');
  select postern.allow('app.memos', 'all,share', 'true')`);
const server = await fileServer(db, { POSTERN_REDIRECT_URLS: "https://app.example.test" });
const openPage = fileBrowser();

async function share(options = {}) {
  const acme = await db.organization();
  const sender = await acme.add("member");
  const add = (body) => sender.value("insert into app.contracts (body, margin) values ($1, 40) returning id", [body]);
  const [key] = [await add("<b>Terms</b>"), await add("Another")];
  const email = `${uniqueName("guest")}@example.test`;
  const send = (changes, from = sender) =>
    server.as(from).post("/v1/share-links", { table: "contracts", key, email, ...changes });
  const { id } = (await send({ title: "Your contract", ...options })).body.data;
  const { token, link } = await server.smtp.take(email);
  const open = () => server.post("/auth/share", { token });
  return {
    ...{ acme, sender, key, email, id, token, link, send, open },
    guest: async () => db.actor((await open()).body.access_token),
    receipts: async () => (await server.as(sender).get("/v1/share-links")).body.data[0],
  };
}

// The expiry is under the token's HMAC, so that is made again.
const expire = (token) =>
  db.sql(`
    update postern_private.tokens set expires_at = now() where id = '${token.slice(0, 32)}';
    update postern_private.tokens t set mac = postern_private.token_mac(t, decode('${token.slice(32)}', 'hex'))
    where id = '${token.slice(0, 32)}'`);

test("a guest reads the one row, less its hidden fields, in GraphQL and in SQL, and nothing else", async () => {
  const { acme, key, guest, open } = await share();
  await acme.owner.sql("insert into app.memos (id) values ($1)", [key]);
  const visitor = await guest();

  expect((await open()).body).toMatchObject({
    token_type: "Bearer",
    expires_in: 3600,
    table: "app.contracts",
    key: { id: `${key}` },
  });
  expect(await visitor.column("select id from app.contracts")).toEqual([key]);
  expect(
    await server
      .as(visitor)
      .graphql("{ contracts { nodes { body margin } } memos { totalCount } organizations { totalCount } }"),
  ).toEqual({
    contracts: { nodes: [{ body: "<b>Terms</b>", margin: null }] },
    memos: { totalCount: 0 },
    organizations: { totalCount: 0 },
  });
  expect((await server.as(visitor).get("/v1/me")).status).toBe(401);
  expect(await acme.owner.column("select margin from app.contracts_masked")).toEqual([40, 40]);
  expect(await db.anonymous.sql("select id from app.contracts")).toEqual([]);
});

test("a guest changes no row that only a member's rule would let them read", async () => {
  const { key, guest } = await share();
  const visitor = await guest();
  const rule = (text) => db.sql("select postern.allow('app.contracts', 'read', $1, name => 'guests')", [text]);
  const sign = async () => {
    const can = await visitor.value("select postern.can('app.contracts', 'update', $1::integer)", [key]);
    await visitor.sql("update app.contracts set status = 'signed'");
    return [can, await db.value("select status from app.contracts where id = $1", [key])];
  };

  await rule("sharedWithMe() && body == null");
  const whileHidden = await sign();
  await rule("sharedWithMe()");

  expect([whileHidden, await sign()]).toEqual([
    [false, "open"],
    [true, "signed"],
  ]);
});

test("a guest may do only what the rules that use sharedWithMe() allow", async () => {
  const { acme, sender, key, guest } = await share();
  const visitor = await guest();
  const setStatus = (actor, status) => actor.column("update app.contracts set status = $1 returning id", [status]);

  expect(await setStatus(visitor, "signed")).toEqual([key]);
  expect(await setStatus(visitor, "open")).toEqual([]);
  expect(await visitor.sql("delete from app.contracts returning id")).toEqual([]);
  const insert = "insert into app.contracts (organization_id, author_id, body) values ($1, $2, 'x')";
  await expect(visitor.sql(insert, [acme.id, sender.id])).rejects.toThrow("row-level security");

  expect(await setStatus(sender, "open")).toHaveLength(2);
});

test("only someone who may share the row sends a link, and a missing row looks the same", async () => {
  const { acme, key, send } = await share();
  await acme.owner.sql("insert into app.memos (id) values ($1)", [key]);
  const refusals = [
    await send({}, acme.owner),
    await send({}, (await db.organization()).owner),
    await send({ key: 0 }),
  ];

  expect(refusals.map(({ status, body }) => [status, body.error.message])).toEqual(
    Array(3).fill([403, "There is no such row that you may share."]),
  );
  expect((await send({ table: "memos" })).body.error.message).toBe("No read rule of app.memos uses sharedWithMe().");
  expect((await send({ expires_at: "2999-01-01T00:00:00Z" })).body.error.fields).toHaveProperty("expires_at");
  expect((await send({ key: { id: key } })).status).toBe(201);
});

test("the sender gets a delivery receipt, and a read receipt that a mail scanner does not set off", async () => {
  const { sender, email, link, open, receipts } = await share();
  await server.page(link);
  await expect
    .poll(receipts)
    .toMatchObject({ delivery_status: "sent", delivered_at: expect.any(String), read_at: null });

  await open();

  expect((await receipts()).read_at).toEqual(expect.any(String));
  expect((await server.smtp.take(sender.email, /opened/)).text).toContain(email);
});

test("the sender is told when the mail is refused", async () => {
  const { sender, send } = await share();
  server.smtp.refuse = (address) => address === "gone@example.test" && 550;

  await send({ email: "gone@example.test" });

  expect((await server.smtp.take(sender.email, /not delivered/)).text).toContain("gone@example.test");
  expect(await sender.column("select delivery_status from postern_public.share_links order by id")).toEqual([
    "sent",
    "failed",
  ]);
});

test("of many openings at once, a single-use link takes one and another link all", async () => {
  const statuses = async ({ open }) =>
    (await Promise.all(Array.from({ length: 10 }, open))).map(({ status }) => status).sort();

  expect(await statuses(await share({ is_single_use: true }))).toEqual([200, ...Array(9).fill(400)]);
  expect(await statuses(await share())).toEqual(Array(10).fill(200));
});

test.each([
  ["its sender revokes it", ({ sender, id }) => server.as(sender).request("DELETE", `/v1/share-links/${id}`)],
  ["an owner revokes it", ({ acme, id }) => acme.owner.sql("select postern_public.revoke_share_link($1)", [id])],
  ["its sender leaves", ({ acme, sender }) => sender.sql("select postern_public.leave_organization($1)", [acme.id])],
  [
    "the organization is suspended",
    ({ acme }) => acme.owner.sql("select postern_public.suspend_organization($1)", [acme.id]),
  ],
  [
    "the organization is locked down",
    async ({ acme }) =>
      (await superadmin(db)).sql("select postern_public.lock_down_organization($1, 'Leak')", [acme.id]),
  ],
])("a link, and the access that it gave, end when %s", async (_, end) => {
  const shared = await share();
  const visitor = await shared.guest();
  expect(await visitor.column("select id from app.contracts")).toEqual([shared.key]);

  await end(shared);

  await expect(visitor.sql("select id from app.contracts")).rejects.toMatchObject({ code: "unauthorized" });
  expect((await shared.open()).body.error.code).toBe("invalid_token");
});

test("an expired link can ask for a new one, which goes to the original address only", async () => {
  const { email, token, open } = await share();
  const renew = () => server.post("/auth/share/renew", { token, email: "other@example.test" });
  expect((await renew()).status).toBe(409);
  await expire(token);
  expect((await open()).body.error.code).toBe("share_link_expired");

  expect([(await renew()).status, (await renew()).status, (await renew()).status, (await renew()).status]).toEqual([
    202, 202, 202, 429,
  ]);

  expect((await server.post("/auth/share", { token: (await server.smtp.take(email)).token })).status).toBe(200);
  expect(server.smtp.attempts).not.toContain("other@example.test");
  expect((await open()).status).toBe(410);
});

test("a link that is not renewable just ends", async () => {
  const { token } = await share({ is_renewable: false });
  await expire(token);

  expect((await server.post("/auth/share/renew", { token })).body.error.code).toBe("invalid_token");
});

test("a browser goes on to the app's page with its pass, but only to an allowed one", async () => {
  const arrival = async (redirect_to) =>
    (await server.form("/auth/share", { token: (await share({ redirect_to })).token })).headers.get("location");

  expect(await arrival("https://app.example.test/c?x=1")).toMatch(
    /^https:\/\/app\.example\.test\/c\?x=1#access_token=psg_/,
  );
  expect(await arrival("https://other.example.test/")).toBe("/auth/share/view");
});

describe.skipIf(!chromiumPath)("in Chromium", () => {
  test("a guest renews an expired link, opens the new one and reads the row", async () => {
    const { email, link, token } = await share({ is_single_use: true });
    await expire(token);
    const page = await openPage();
    const faults = [];

    await page.goto(link);
    faults.push(...(await accessibilityFaults(page, "share-expired")));
    await Promise.all([page.waitForEvent("load"), page.getByRole("button", { name: "Send a new link" }).click()]);
    await page.goto((await server.smtp.take(email)).link);
    faults.push(...(await accessibilityFaults(page, "share-confirm")));
    await page.getByRole("button", { name: "Open" }).click();
    await page.locator("dd").first().waitFor();
    await page.reload();
    faults.push(...(await accessibilityFaults(page, "share-view")));

    expect(await page.locator("dd").allInnerTexts()).toEqual(["<b>Terms</b>", "open"]);
    expect(faults).toEqual([]);
  });
});

test("a link ends when the owner of its sender's unverified inbox takes the account over", async () => {
  const { sender, open } = await share();
  await db.sql("update postern_public.emails set verified_at = null where principal_id = $1", [sender.id]);
  await server.post("/auth/magic-link", { email: sender.email });
  const { token } = await server.smtp.take(sender.email, /^Sign in/);
  expect((await open()).status).toBe(200);

  await server.post("/auth/magic-link/verify", { token });

  expect((await open()).body.error.code).toBe("invalid_token");
});
