import { expect, onTestFinished, test } from "vitest";
import { writeApp } from "../support/app.ts";
import { fileDatabase, testDatabase } from "../support/database.ts";
import { freePort } from "../support/ports.ts";
import { fileServer, testServer } from "../support/server.ts";
import { startSmtp } from "../support/smtp.ts";

const db = await fileDatabase();
const server = await fileServer(db, { MAIL_FROM: "Blog <hello@example.test>", POSTERN_APP_NAME: "Q&A <Blog>" });

const deliveryTo = (database, email) =>
  database.one("select status, attempts, last_error from postern.mail_deliveries where recipient = $1", [email]);

/** Brings retries forward, instead of waiting out their back-off. */
const retryNow = (database) =>
  database.sql(
    'update postern_jobs._private_jobs set run_at = now() where locked_at is null; notify "jobs:insert", \'{"count": 1}\'',
  );

const waitingRetries = (database) =>
  database.column(
    "select attempts::int from postern_jobs.jobs where task_identifier = 'send_mail' and locked_at is null and run_at > now()",
  );

test("the mail has the link and the code in plain text and in HTML, where names stay text", async () => {
  const mail = await server.requestLink("plain@example.test");

  expect(mail).toMatchObject({
    subject: "Sign in to Q&A <Blog>",
    from: { name: "Blog", address: "hello@example.test" },
  });
  expect(mail.html).toContain(mail.token);
  expect(mail.html).toContain(`>${mail.code}<`);
  expect(mail.html).toContain("Q&amp;A &lt;Blog&gt;");
  await expect.poll(() => deliveryTo(db, mail.to)).toEqual({ status: "sent", attempts: 1, last_error: null });
});

test("a new user gets the browser's language, and keeps it from then on", async () => {
  const ask = async (language) => {
    await server.with({ "accept-language": language }).post("/auth/magic-link", { email: "taal@example.test" });
    return server.smtp.take("taal@example.test");
  };
  expect((await ask("fr")).subject).toMatch(/^Sign in/);
  const dutch = await ask("fy, nl-BE;q=0.9, en;q=0.8");
  expect(dutch.subject).toMatch(/^Inloggen/);

  await server.post("/auth/magic-link/verify", { token: dutch.token });

  expect((await ask("en")).subject).toMatch(/^Inloggen/);
});

test("an app replaces a template and adds a language", async () => {
  const appDir = writeApp({
    "mail/magic-link.en.txt": "\ufeffSubject: Your way in\r\n\r\nGo to {{link}}\r\n",
    "mail/magic-link.de.txt": "Subject: Anmelden\n\n{{link}}",
    "mail/magic-link.de.html": "<b>{{code}}</b>",
  });
  const own = await testServer(await testDatabase({ appDir }));

  const english = await own.requestLink("a@example.test");
  await own.with({ "accept-language": "de-DE" }).post("/auth/magic-link", { email: "b@example.test" });

  expect(english).toMatchObject({ subject: "Your way in", text: `Go to ${english.link}\n` });
  expect(await own.smtp.take("b@example.test")).toMatchObject({
    subject: "Anmelden",
    html: expect.stringMatching(/^<b>\d{6}<\/b>/),
  });
});

test("a request is accepted while SMTP is down, and its mail goes out once SMTP is back", async () => {
  const [own, port] = [await testDatabase(), await freePort()];
  const stranded = await testServer(own, { SMTP_URL: `smtp://127.0.0.1:${port}` });

  expect((await stranded.post("/auth/magic-link", { email: "late@example.test" })).status).toBe(202);
  await expect.poll(async () => (await deliveryTo(own, "late@example.test")).last_error).toContain("ECONNREFUSED");

  const smtp = await startSmtp(port);
  onTestFinished(smtp.close);
  const { token } = await smtp.take("late@example.test");
  expect((await stranded.post("/auth/magic-link/verify", { token })).status).toBe(200);
});

test("a 4xx is retried later, and the mail then works", async () => {
  server.smtp.refuse = (address) => address === "busy@example.test" && 451;
  await server.post("/auth/magic-link", { email: "busy@example.test" });
  await expect.poll(() => waitingRetries(db)).toHaveLength(1);
  expect(await deliveryTo(db, "busy@example.test")).toMatchObject({
    status: "queued",
    last_error: expect.stringContaining("451"),
  });

  server.smtp.refuse = () => undefined;
  await retryNow(db);

  const { token } = await server.smtp.take("busy@example.test");
  expect((await server.post("/auth/magic-link/verify", { token })).status).toBe(200);
});

test("a 5xx stops at once, in the deliveries view and in the log", async () => {
  server.smtp.refuse = (address) => address === "gone@example.test" && 550;

  await server.post("/auth/magic-link", { email: "gone@example.test" });

  await expect
    .poll(() => deliveryTo(db, "gone@example.test"))
    .toEqual({ status: "failed", attempts: 1, last_error: expect.stringContaining("550") });
  await expect
    .poll(() => db.column("select id from postern_jobs.jobs where task_identifier = 'send_mail'"))
    .toEqual([]);
  expect(server.logs).toContainEqual(expect.objectContaining({ level: 50, msg: "mail failed for good" }));
});

test("a link that expired while it waited is never sent", async () => {
  server.smtp.refuse = (address) => address === "slow@example.test" && 451;
  await server.post("/auth/magic-link", { email: "slow@example.test" });
  await expect.poll(() => waitingRetries(db)).toHaveLength(1);

  await db.sql("update postern_private.tokens set expires_at = now() where subject = 'slow@example.test'");
  server.smtp.refuse = () => undefined;
  await retryNow(db);

  await expect.poll(async () => (await deliveryTo(db, "slow@example.test")).status).toBe("expired");
  expect(server.smtp.mails.map((mail) => mail.to)).not.toContain("slow@example.test");
});
