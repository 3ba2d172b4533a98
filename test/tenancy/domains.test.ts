import { get } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test, vi } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileDns } from "../support/dns.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const dns = await fileDns();
const server = await fileServer(db, dns.env);
const v1 = v1Client(server);

async function claim(domain) {
  const organization = await db.organization();
  const { id, verification_token, txt_host } = await data(v1(organization.owner, "POST ~/domains", { domain }));
  return {
    ...organization,
    domainId: id,
    token: verification_token,
    host: txt_host,
    publish: () => dns.records.set(txt_host, [verification_token]),
    verify: async () => (await data(v1(organization.owner, `POST ~/domains/${id}/verify`))).status,
  };
}

async function verified(domain) {
  const claimed = await claim(domain);
  claimed.publish();
  expect(await claimed.verify()).toBe("verified");
  return claimed;
}

const resolved = async (domain) => (await v1(null, `GET /public/organizations/resolve?domain=${domain}`)).body.data?.id;

/** Lets a day pass for one domain, and has the worker do its round. */
async function recheck({ domainId }) {
  await db.sql("update postern_public.domains set last_check_at = now() - interval '1 day' where id = $1", [domainId]);
  await db.sql("select postern_jobs.add_job('queue_domain_checks')");
  const isChecked = "select last_check_at > now() - interval '1 hour' from postern_public.domains where id = $1";
  await vi.waitUntil(() => db.value(isChecked, [domainId]), { timeout: 20_000, interval: 10 });
}

test("a domain resolves once its TXT record is found, until it is removed", async () => {
  const { owner, id } = await db.organization();
  const { status, body } = await v1(owner, "POST ~/domains", {
    domain: "https://Portal.Acme.test/",
    domain_type: "portal",
  });
  const verify = () => data(v1(owner, `POST ~/domains/${body.data.id}/verify`));
  const { txt_host, txt_value } = body.verification;
  expect([status, txt_host, txt_value]).toEqual([
    201,
    "_postern-verification.portal.acme.test",
    body.data.verification_token,
  ]);

  dns.records.set(txt_host, ["something else"]);
  expect(await verify()).toMatchObject({ status: "pending", verified_at: null, last_check_at: expect.any(String) });
  expect(await resolved("portal.acme.test")).toBeUndefined();

  dns.records.set(txt_host, ["something else", [txt_value.slice(0, 9), txt_value.slice(9)]]);
  expect((await verify()).status).toBe("verified");
  expect(await resolved("PORTAL.acme.test.:443")).toBe(id);

  expect((await v1(owner, `DELETE ~/domains/${body.data.id}`)).status).toBe(204);
  expect(await resolved("portal.acme.test")).toBeUndefined();
});

test.each(["localhost", "127.0.0.1", "a b.test", "*.acme.test", ""])("%j is not a domain", async (domain) => {
  expect(await refusal(v1((await db.organization()).owner, "POST ~/domains", { domain }))).toBe("400 validation_error");
});

test("an unverified claim does not block the real owner, and a verified one blocks others", async () => {
  const squatter = await claim("wanted.test");
  const real = await verified("wanted.test");

  expect(await squatter.verify()).toBe("pending");
  expect(await resolved("wanted.test")).toBe(real.id);
  await expect(claim("wanted.test")).rejects.toThrow("409");
});

test("a domain goes to another claimant only once its holder's record has gone", async () => {
  const buyer = await claim("sold.test");
  const seller = await verified("sold.test");

  dns.records.set(buyer.host, [seller.token, buyer.token]);
  expect(await buyer.verify()).toBe("pending");

  buyer.publish();
  expect(await buyer.verify()).toBe("verified");
  expect(await resolved("sold.test")).toBe(buyer.id);
});

test("the worker verifies a claim, rides out a failing resolver, and drops a domain at the third miss", async () => {
  const acme = await claim("watched.test");
  acme.publish();
  await recheck(acme);
  expect(await resolved("watched.test")).toBe(acme.id);

  for (const records of [null, null, null, [], []]) {
    dns.records.set(acme.host, records);
    await recheck(acme);
  }
  expect(await resolved("watched.test")).toBe(acme.id);

  await recheck(acme);
  expect(await resolved("watched.test")).toBeUndefined();
});

test("GraphQL has the worker verify, and no client can say what the DNS answered", async () => {
  const acme = await claim("graph.test");
  const forge = acme.owner.sql("select postern_private.record_domain_check($1, $2)", [acme.domainId, [acme.token]]);
  await expect(forge).rejects.toMatchObject({ code: "42501" });
  acme.publish();

  await server.as(acme.owner).graphql(`mutation {
    verifyDomain(input: {organizationId: "${acme.id}", domainId: "${acme.domainId}"}) { domain { status } }
  }`);

  await expect.poll(() => resolved("graph.test"), { timeout: 20_000 }).toBe(acme.id);
});

test("sign-in pages and mail take the name, logo and language of the organization whose domain is asked", async () => {
  const [acme, pending] = [await verified("login.acme.test"), await claim("pending.acme.test")];
  await v1(acme.owner, "PATCH ~", {
    name: "Bakkerij & Zo",
    logo_url: "https://acme.test/logo.png",
    language_code: "nl",
  });
  const pageAt = (host) =>
    new Promise((resolve) => {
      get(`${server.url}/auth/sign-in`, { headers: { host, "accept-language": "en" } }, (answer) =>
        resolve(text(answer)),
      );
    });

  const page = await pageAt("login.acme.test");
  for (const part of ['lang="nl"', "Bakkerij &amp; Zo", "logo.png", `name="organization" value="${acme.slug}"`]) {
    expect(page).toContain(part);
  }
  expect(await pageAt("pending.acme.test")).not.toContain(pending.slug);

  await server.form("/auth/magic-link", { email: "klant@example.test", organization: acme.slug });
  const mail = await server.smtp.take("klant@example.test");
  expect(mail.subject).toMatch(/^(Log in|Inloggen) bij Bakkerij & Zo$/);
  expect(mail.html).toContain("logo.png");
  expect(mail.link.startsWith(server.url)).toBe(true);
  expect((await server.page(mail.link)).text).toContain("Bakkerij &amp; Zo");
});
