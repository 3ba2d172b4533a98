import { describe, expect, onTestFinished, test } from "vitest";
import { accessibilityFaults, chromiumPath, fileBrowser } from "../support/browser.ts";
import { uniqueName } from "../support/cluster.ts";
import { fileDatabase } from "../support/database.ts";
import { superadmin } from "../support/functions.ts";
import { fileServer } from "../support/server.ts";
import { data, refusal, v1Client } from "../support/v1.ts";

const db = await fileDatabase();
const server = await fileServer(db);
const v1 = v1Client(server);
const openPage = fileBrowser();

const address = (domain = "example.test") => `${uniqueName("guest")}@${domain}`;
const me = (actor) => data(v1(actor, "GET /me"));
const invite = (organization, email, role) => v1(organization.owner, "POST ~/invitations", { email, role });
const accept = (actor, invitation) => v1(actor, `POST /me/invitations/${invitation.id}/accept`);
const settle = (organization, settings) => data(v1(organization.owner, "PATCH ~/join-settings", settings));
const ask = (actor, organization) => v1(actor, `POST /organizations/${organization.id}/access-requests`, {});

async function verify(email, organization) {
  await server.post("/auth/magic-link", { email, organization: organization?.slug });
  const { token } = await server.smtp.take(email, /^Sign in/);
  return server.post("/auth/magic-link/verify", { token });
}
const signIn = async (email, organization) => ({ token: (await verify(email, organization)).body.access_token });

async function closeSignUp() {
  await db.sql("select postern.configure('public_sign_up', false)");
  onTestFinished(() => db.sql("select postern.configure('public_sign_up', true)"));
}

describe("an invitation", () => {
  test.skipIf(!chromiumPath)("takes a newcomer from the mail into the organization, with sign-up off", async () => {
    await closeSignUp();
    const [acme, email, page] = [await db.organization(), address(), await openPage()];
    await v1(acme.owner, "PATCH ~", { name: "Acme <b>" });
    await invite(acme, email, "support");

    await page.goto((await server.smtp.take(email)).link);
    expect(await page.locator("h1").textContent()).toBe("Join Acme <b>");
    expect(await accessibilityFaults(page, "invitation")).toEqual([]);
    await page.getByRole("link", { name: "Sign in to accept" }).click();
    await page.getByRole("button", { name: "Email me a link" }).click();
    await page.getByLabel("Six-digit code").fill((await server.smtp.take(email)).code);
    await page.getByRole("button", { name: "Sign in" }).click();
    await page.getByRole("button", { name: "Accept the invitation" }).waitFor();
    expect(await accessibilityFaults(page, "invitation-accept")).toEqual([]);
    await page.getByRole("button", { name: "Accept the invitation" }).click();
    await page.waitForURL(`${server.url}/`);

    expect((await data(v1(acme.owner, "GET ~/members"))).at(-1)).toMatchObject({ email, roles: ["support"] });
  });

  test("is the only way to an account while sign-up is off", async () => {
    await closeSignUp();
    const [acme, email] = [await db.organization(), address()];
    expect(await refusal(verify(email))).toBe("403 sign_up_disabled");
    expect((await verify(acme.owner.email)).status).toBe(200);

    const invitation = await data(invite(acme, email));

    expect((await data(accept(await signIn(email), invitation))).roles).toEqual(["member"]);
  });

  test("admits the invited address only, once, however that person signed in", async () => {
    const [acme, guest, other] = [await db.organization(), await db.user(), await db.user()];
    const invitation = await data(invite(acme, guest.email.toUpperCase(), "admin"));
    const { link } = await server.smtp.take(guest.email);

    expect((await server.as(other).page(link)).text).toContain("Sign in to accept");
    expect((await server.as(guest).page(link)).text).toContain("Accept the invitation");
    expect(await refusal(accept(other, invitation))).toBe("404 invitation_not_found");
    expect(await data(v1(guest, "GET /me/invitations"))).toMatchObject([{ id: invitation.id, roles: ["admin"] }]);

    expect((await accept(guest, invitation)).status).toBe(200);
    expect(await refusal(invite(acme, guest.email))).toBe("409 already_member");
    await v1(acme.owner, `DELETE ~/members/${guest.id}`);
    expect(await refusal(accept(guest, invitation))).toBe("404 invitation_not_found");
  });

  test("lasts seven days, and can then be sent again", async () => {
    const [acme, guest] = [await db.organization(), await db.user()];
    const invitation = await data(invite(acme, guest.email));
    expect(Date.parse(invitation.expires_at) - Date.parse(invitation.created_at)).toBe(7 * 86_400_000);

    await db.sql("update postern_public.invitations set expires_at = now() where id = $1", [invitation.id]);
    expect(await refusal(accept(guest, invitation))).toBe("404 invitation_not_found");

    await data(v1(acme.owner, `POST ~/invitations/${invitation.id}/resend`));
    expect((await accept(guest, invitation)).status).toBe(200);
  });

  test("sent again leaves one pending, with the new roles and the new link only", async () => {
    const [acme, email] = [await db.organization(), address()];
    await invite(acme, email, "member");
    const first = await server.smtp.take(email);
    await invite(acme, email, "support");
    const second = await server.smtp.take(email);

    expect(await data(v1(acme.owner, "GET ~/invitations?status=pending"))).toMatchObject([
      { email, roles: ["support"] },
    ]);
    expect([(await server.page(first.link)).status, (await server.page(second.link)).status]).toEqual([404, 200]);
  });

  test("cannot flood one inbox", async () => {
    const [acme, email] = [await db.organization(), address()];
    const answers = await Promise.all(Array.from({ length: 11 }, () => invite(acme, email)));

    expect(answers.map(({ status }) => status).toSorted()).toEqual([...Array(10).fill(201), 429]);
    expect(await data(v1(acme.owner, "GET ~/invitations"))).toHaveLength(1);
  });

  test.each([
    [
      "declined",
      "from the link, with no account",
      (_, __, { token }) => server.form("/auth/invitation/decline", { token }),
    ],
    ["declined", "by the guest", ({ guest }, { id }) => v1(guest, `POST /me/invitations/${id}/decline`)],
    ["revoked", "by its sender", ({ acme }, { id }) => v1(acme.owner, `DELETE ~/invitations/${id}`)],
    ["revoked", "by a direct grant", ({ acme, guest }) => acme.add("member", guest)],
  ])("that is %s %s is closed", async (status, _how, close) => {
    const [acme, guest] = [await db.organization(), await db.user()];
    const invitation = await data(invite(acme, guest.email));
    const mail = await server.smtp.take(guest.email);

    await close({ acme, guest }, invitation, mail);

    expect(await data(v1(acme.owner, "GET ~/invitations"))).toMatchObject([{ status }]);
    expect(await refusal(accept(guest, invitation))).toBe("404 invitation_not_found");
    expect((await server.page(mail.link)).status).toBe(404);
  });
});

describe("an access request", () => {
  test("is refused until requests are allowed, and then approved or denied, with a mail", async () => {
    const [acme, liked, disliked] = [await db.organization(), await db.user(), await db.user()];
    expect(await refusal(ask(liked, acme))).toBe("403 joining_disabled");
    await settle(acme, { allow_access_requests: true });
    const [yes, no] = [await data(ask(liked, acme)), await data(ask(disliked, acme))];
    expect((await data(ask(liked, acme))).id).toBe(yes.id);
    expect((await me(liked)).memberships).toEqual([]);

    await data(v1(acme.owner, `POST ~/access-requests/${yes.id}/approve`, { roles: ["support"] }));
    await data(v1(acme.owner, `POST ~/access-requests/${no.id}/deny`));

    expect([(await me(liked)).current_roles, (await me(disliked)).memberships]).toEqual([["support"], []]);
    expect((await server.smtp.take(liked.email)).text).toContain("approved");
    expect((await server.smtp.take(disliked.email)).text).toContain("turned down");
    expect(await refusal(v1(acme.owner, `POST ~/access-requests/${no.id}/approve`))).toBe("409 conflict");
  });

  test("gives the default roles at once where no approval is required", async () => {
    const [acme, person] = [await db.organization(), await db.user()];
    await settle(acme, { allow_access_requests: true, require_approval: false, default_roles: ["support", "member"] });

    expect((await data(ask(person, acme))).status).toBe("approved");
    expect((await me(person)).current_roles).toEqual(["member", "support"]);
  });

  test("is refused while a hundred are pending", async () => {
    const acme = await db.organization();
    await settle(acme, { allow_access_requests: true });
    await db.sql(
      `insert into postern_public.access_requests (organization_id, principal_id, email)
      select $1, postern.create_user(email), email from generate_series(1, 99) n, concat(n, '@crowd.test') email`,
      [acme.id],
    );
    const [last, late] = [await db.user(), await db.user()];
    const request = await data(ask(last, acme));

    expect(await refusal(ask(late, acme))).toBe("409 limit_reached");
    await data(v1(last, `DELETE /me/access-requests/${request.id}`));
    expect((await ask(late, acme)).status).toBe(201);
  });
});

test("self-sign-up makes whoever signs in through the organization a member, but keeps an invitation's roles", async () => {
  const [acme, invited] = [await db.organization(), address()];
  expect((await me(await signIn(address(), acme))).memberships).toEqual([]);
  await settle(acme, { self_sign_up_role: "customer" });
  const invitation = await data(invite(acme, invited, "admin"));

  expect(await me(await signIn(address(), acme))).toMatchObject({
    current_organization_id: acme.id,
    is_customer_at_current_org: true,
  });
  expect((await me(await signIn(address()))).memberships).toEqual([]);
  expect((await me(await signIn(acme.owner.email, acme))).current_roles).toEqual(["owner"]);
  expect((await data(accept(await signIn(invited, acme), invitation))).roles).toEqual(["admin"]);

  await settle(acme, { self_sign_up_role: null });
  expect((await me(await signIn(address(), acme))).memberships).toEqual([]);
});

test("an allowlist of domains holds for every new join, and not for those who are in", async () => {
  const acme = await db.organization();
  const [member, early] = [await acme.add(), await db.user()];
  const invitation = await data(invite(acme, early.email));
  const { allowed_email_domains } = await settle(acme, {
    allowed_email_domains: ["@Acme.test, bücher.test"],
    allow_access_requests: true,
    self_sign_up_role: "customer",
  });
  expect(allowed_email_domains).toEqual(["acme.test", "xn--bcher-kva.test"]);
  const grant = ({ email }) => v1(acme.owner, "POST ~/members", { email, role: "support" });

  for (const join of [grant, ({ email }) => invite(acme, email), (person) => ask(person, acme)]) {
    expect(await refusal(join(await db.user(address("notacme.test"))))).toBe("403 email_domain_not_allowed");
    await data(join(await db.user(address("acme.test"))));
  }
  expect(await refusal(accept(early, invitation))).toBe("403 email_domain_not_allowed");
  expect((await me(await signIn(address(), acme))).memberships).toEqual([]);
  expect((await me(await signIn(address("acme.test"), acme))).current_roles).toEqual(["customer"]);
  expect((await data(grant(member))).roles).toEqual(["support"]);
});

describe("a dedicated organization", async () => {
  const root = await superadmin(db);

  async function dedicated(email) {
    const slug = crypto.randomUUID();
    const draft = await data(
      v1(root, "POST /organizations", { name: "Own", slug, tenancy_mode: "dedicated", owner_email: email }),
    );
    expect(draft.activated_at).toBeNull();
    expect(await refusal(server.post("/auth/magic-link", { email, organization: slug }))).toBe(
      "404 organization_not_found",
    );
    await data(v1(root, `POST /superadmin/organizations/${draft.id}/finalize-provisioning`));
    return { ...draft, owner: { ...(await signIn(email, draft)), organizationId: draft.id } };
  }

  test("is made by a superadmin only", async () => {
    const profile = { name: "X", slug: "x", tenancy_mode: "dedicated", owner_email: address() };

    expect(await refusal(v1(await db.user(), "POST /organizations", profile))).toBe("403 forbidden");
  });

  test("has people of its own: one address there, elsewhere and on the platform is three principals", async () => {
    const shared = await db.organization();
    const [first, second] = [await dedicated(shared.owner.email), await dedicated(shared.owner.email)];

    const people = await Promise.all([first.owner, second.owner, await signIn(shared.owner.email)].map(me));

    expect(new Set(people.map(({ id }) => id)).size).toBe(3);
    expect(people.map(({ memberships }) => memberships.map((each) => each.organization_id))).toEqual([
      [first.id],
      [second.id],
      [shared.id],
    ]);
    await expect(shared.add("member", people[0])).rejects.toMatchObject({ code: "user_not_found" });
    expect(await refusal(v1(first.owner, "POST /organizations", { name: "Y", slug: "y" }))).toBe("403 forbidden");
  });

  test("admits newcomers by invitation, into its own namespace", async () => {
    const [own, person] = [await dedicated(address()), await db.user()];
    expect(await refusal(verify(person.email, own))).toBe("403 sign_up_disabled");
    expect(await refusal(v1(own.owner, "POST ~/members", { email: person.email, role: "member" }))).toBe(
      "404 user_not_found",
    );

    const invitation = await data(invite(own, person.email));

    expect(await refusal(accept(person, invitation))).toBe("404 invitation_not_found");
    expect((await data(accept(await signIn(person.email, own), invitation))).principal_id).not.toBe(person.id);
  });

  test("shows its people its own terms only", async () => {
    const [own, person] = [await dedicated(address()), await db.user()];
    await db.sql("select postern.publish_terms('p1', 'Platform terms')");
    onTestFinished(() => db.sql("delete from postern_public.terms"));
    const pending = async (actor) => (await server.as(actor).get("/auth/terms")).body.terms?.body;
    expect([await pending(person), await pending(own.owner)]).toEqual(["Platform terms", undefined]);

    await data(v1(own.owner, "POST ~/terms", { version: "o1", body: "Own terms" }));

    expect([await pending(person), await pending(own.owner)]).toEqual(["Platform terms", "Own terms"]);
    await server.as(own.owner).post("/auth/terms", { version: "o1" });
    expect(await db.actor(own.owner.token).column("select body from postern_public.terms")).toEqual(["Own terms"]);
  });
});
