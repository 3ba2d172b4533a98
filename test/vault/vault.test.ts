import { createDecipheriv, hkdfSync } from "node:crypto";
import { expect, test } from "vitest";
import { createKeyring } from "../../server/core/keyring.ts";
import { tablesMentioning } from "../support/audit.ts";
import { fileDatabase } from "../support/database.ts";
import { act, audited, delegate, refused, superadmin } from "../support/functions.ts";
import { fileServer, SECRET } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);
const store = (actor, api_key = "sk_live_1", service = "crm") =>
  data(v1(actor, "POST ~/integrations", { service, api_key }));
const reveal = async (actor, query = "") => (await data(v1(actor, `GET ~/api-keys${query}`))).map((one) => one.api_key);

test("a key is stored, revealed, replaced and deleted, each time audited, and rests nowhere in the clear", async () => {
  const admin = await (await db.organization()).add("admin");
  const key = "-----KEY-----\nzoë-sk-live\n";

  const entries = await audited(db, async () => {
    const created = await v1(admin, "POST ~/integrations", { title: " CRM ", service: "CRM", api_key: key });
    const { id } = created.body.data;
    expect(created).toMatchObject({ status: 201, body: { data: { title: "CRM", service: "crm" } } });
    expect(created.text + (await v1(admin, "GET ~/integrations")).text).not.toContain("sk-live");
    expect(await reveal(admin)).toEqual([key]);
    expect(await tablesMentioning(db, "sk-live")).toEqual([]);
    expect(await tablesMentioning(db, Buffer.from("sk-live").toString("hex"))).toEqual([]);

    await data(v1(admin, `PUT ~/integrations/${id.toUpperCase()}`, { api_key: "new-sk-live" }));
    await data(v1(admin, `PUT ~/integrations/${id}`, { title: null }));
    expect(await data(v1(admin, "GET ~/api-keys"))).toMatchObject([{ title: null, api_key: "new-sk-live" }]);
    await data(v1(admin, `DELETE ~/integrations/${id}`));
    expect(await reveal(admin)).toEqual([]);
  });

  const verbs = ["created", "viewed", "updated", "updated", "viewed", "deleted"];
  expect(entries.map(({ action }) => action)).toEqual(verbs.map((verb) => `integration.${verb}`));
  expect(JSON.stringify(server.logs)).not.toContain("sk-live");
});

test("it is AES-256-GCM as nonce, ciphertext and tag, under the organization's own wrapped key", async () => {
  const acme = await db.organization();
  const { id } = await store(acme.owner);
  const { encrypted_key, sealed_api_key: sealed } = await db.one(
    "select * from postern_private.integrations join postern_private.vault_keys using (organization_id) where id = $1",
    [id],
  );

  const own = Buffer.from(createKeyring(SECRET).decrypt(encrypted_key, `vault key ${acme.id}`), "hex");
  const key = Buffer.from(hkdfSync("sha256", own, "postern", "encryption", 32));
  const decipher = createDecipheriv("aes-256-gcm", key, sealed.subarray(0, 12));
  decipher.setAAD(Buffer.from(`integration ${acme.id} ${id}`)).setAuthTag(sealed.subarray(-16));

  expect(`${decipher.update(sealed.subarray(12, -16))}${decipher.final()}`).toBe("sk_live_1");
});

test("a ciphertext opens in no other row, and a wrapped key in no other organization", async () => {
  const [acme, other] = [await db.organization(), await db.organization()];
  const [first, second] = [await store(acme.owner, "one", "a"), await store(acme.owner, "two", "b")];
  await store(other.owner);

  await db.sql(
    `update postern_private.integrations
    set sealed_api_key = (select sealed_api_key from postern_private.integrations where id = $1) where id = $2`,
    [first.id, second.id],
  );
  await db.sql(
    `update postern_private.vault_keys
    set encrypted_key = (select encrypted_key from postern_private.vault_keys where organization_id = $1)
    where organization_id = $2`,
    [acme.id, other.id],
  );

  expect(await reveal(acme.owner, "?service=A")).toEqual(["one"]);
  expect(await refusal(v1(acme.owner, "GET ~/api-keys?service=b"))).toBe("500 internal_error");
  expect(await refusal(v1(other.owner, "GET ~/api-keys"))).toBe("500 internal_error");
});

test("two first keys that arrive together end up under one organization key", async () => {
  const { owner } = await db.organization();

  await Promise.all(["a", "b", "c"].map((key) => store(owner, key)));

  expect((await reveal(owner)).toSorted()).toEqual(["a", "b", "c"]);
});

test("only admins get in, by REST, GraphQL or SQL", async () => {
  const acme = await db.organization();
  const { id } = await store(acme.owner);
  const query = `{ listIntegrations(organizationId: "${acme.id}") { nodes { id } } }`;
  const narrowed = await act(acme.owner, "create_api_key", { name: "ci", permissions: ["organizations.update"] });
  const others = [
    await acme.add("member"),
    await delegate(acme, "organizations.update", "audit_log.view_org"),
    (await superadmin(db)).in(acme),
    db.actor(narrowed.key).in(acme),
  ];

  for (const actor of others) {
    expect(await refusal(v1(actor, "GET ~/api-keys"))).toBe("403 forbidden");
    expect(await refusal(v1(actor, `PUT ~/integrations/${id}`, { api_key: "x" }))).toBe("403 forbidden");
    await refused(server.as(actor).graphql(query), "forbidden");
    await refused(act(actor, "delete_integration", { integration_id: id }), "forbidden");
  }
  expect(await server.as(acme.owner).graphql(query)).toEqual({ listIntegrations: { nodes: [{ id }] } });
});

test("staff who impersonate an admin stay out", async () => {
  const { id, owner } = await db.organization();
  const list = (more) =>
    db.sql(`
      select postern_private.set_context('${JSON.stringify({ principal_id: owner.id, ...more })}');
      select * from postern_public.list_integrations('${id}')`);

  expect(await list({})).toEqual([]);
  await refused(list({ impersonation_id: crypto.randomUUID(), actor_id: (await db.user()).id }), "forbidden");
});

test("an organization reveals 10 times a minute and 100 times an hour", async () => {
  const acme = await db.organization();
  const admins = [acme.owner, await acme.add("admin")];
  await store(acme.owner);

  for (let minute = 0; minute < 10; minute++) {
    const answers = await Promise.all(Array.from({ length: 12 }, (_, n) => v1(admins[n % 2], "GET ~/api-keys")));
    expect(answers.map(({ status }) => status).toSorted()).toEqual([...Array(10).fill(200), 429, 429]);
    await db.sql("update postern_private.rate_limits set resets_at = now() where resets_at < now() + '1 minute'");
  }

  const { status, headers } = await v1(acme.owner, "GET ~/api-keys");
  expect(status).toBe(429);
  expect(Number(headers.get("retry-after"))).toBeGreaterThan(3000);
});

test.each([
  [{ service: "crm" }, "api_key"],
  [{ service: "crm", api_key: " " }, "api_key"],
  [{ service: "crm", api_key: "x".repeat(16_385) }, "api_key"],
  [{ service: " ", api_key: "x" }, "service"],
])("bad input %# names its field", async (body, field) => {
  const { status, body: answer } = await v1((await db.organization()).owner, "POST ~/integrations", body);

  expect([status, Object.keys(answer.error.fields)]).toEqual([400, [field]]);
});
