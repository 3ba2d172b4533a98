import { expect, onTestFinished, test, vi } from "vitest";
import { startCommand } from "../support/command.ts";
import { testDatabase } from "../support/database.ts";
import { SHARED, serve, testSmtp, work } from "./parts.ts";

const queue = (db, recipient) => db.sql("select postern_private.queue_mail('email-removed', $1)", [recipient]);
const delivery = (db) => db.one("select status, attempts, last_error from postern.mail_deliveries");
const secondsLocked = (db) =>
  db.value(
    "select extract(epoch from now() - locked_at)::int from postern_jobs.jobs where task_identifier = 'send_mail'",
  );

/** Makes the SMTP server keep one recipient waiting, until the function that it gives is called. */
function stall(smtp, recipient) {
  const { promise, resolve } = Promise.withResolvers();
  smtp.hold = (address) => address === recipient && promise;
  return resolve;
}

/** Gives the function that lets time pass, for the locks in the database and for workers started from now on. */
function controlTime(db) {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  return async (seconds) => {
    await db.sql("update postern_jobs._private_jobs set locked_at = locked_at - make_interval(secs => $1)", [seconds]);
    vi.advanceTimersByTime(seconds * 1000);
  };
}

test("a worker is killed in the middle of a mail, and another sends a working link within 80 seconds", async () => {
  const [db, smtp] = [await testDatabase(), await testSmtp()];
  const env = { ...SHARED, DATABASE_URL: db.urls.worker, SMTP_URL: smtp.url };
  const [server, doomed] = await Promise.all([serve(db), startCommand(["work"], { env })]);
  stall(smtp, "late@example.test");
  await server.post("/auth/magic-link", { email: "late@example.test" });
  await expect.poll(() => smtp.attempts).toEqual(["late@example.test"]);

  await doomed.stop("SIGKILL");
  smtp.hold = () => undefined;
  const pass = controlTime(db);
  await work(db, smtp);
  expect(await delivery(db)).toMatchObject({ status: "queued", attempts: 1 });
  for (let turn = 0; turn < 5; turn++) await pass(15);

  const { token } = await smtp.take("late@example.test");
  expect((await server.post("/auth/magic-link/verify", { token })).status).toBe(200);
});

test("a live worker keeps a mail that takes minutes, so a second worker does not send it too", async () => {
  const [db, smtp] = [await testDatabase(), await testSmtp()];
  const pass = controlTime(db);
  await Promise.all([work(db, smtp), work(db, smtp)]);
  const answer = stall(smtp, "slow@example.test");
  await queue(db, "slow@example.test");
  await expect.poll(() => smtp.attempts).toHaveLength(1);

  for (let turn = 0; turn < 10; turn++) {
    await pass(15);
    await expect.poll(() => secondsLocked(db), { interval: 5 }).toBeLessThan(15);
  }
  answer();

  await expect.poll(() => delivery(db)).toEqual({ status: "sent", attempts: 1, last_error: null });
  expect(smtp.attempts).toHaveLength(1);
});

test("mail keeps moving past an address that is refused, and a pile for one on which the server hangs", async () => {
  const [db, smtp] = [await testDatabase(), await testSmtp()];
  const answer = stall(smtp, "slow@example.test");
  smtp.refuse = (address) => address === "gone@example.test" && 550;
  for (const name of [...Array(8).fill("slow"), "gone", "next"]) await queue(db, `${name}@example.test`);
  await work(db, smtp);

  await smtp.take("next@example.test");
  expect(smtp.attempts.filter((address) => address === "slow@example.test")).toHaveLength(2);
  answer();

  const outcomes = async () => {
    await db.sql(`update postern_jobs._private_jobs set run_at = now(); notify "jobs:insert", '{"count": 8}'`);
    return db.column("select status || ' ' || count(*) from postern.mail_deliveries group by status order by 1");
  };
  await expect.poll(outcomes).toEqual(["failed 1", "sent 9"]);
  expect(smtp.mails).toHaveLength(8);
});

test("a wrong SMTP password loses no mail", async () => {
  const db = await testDatabase();
  const smtp = await testSmtp({
    allowInsecureAuth: true,
    onAuth: ({ password }, _session, done) =>
      password === "right" ? done(null, { user: "app" }) : done(new Error("No")),
  });
  const withPassword = (password) => work(db, { url: smtp.url.replace("//", `//app:${password}@`) });
  await queue(db, "patient@example.test");

  const mistaken = await withPassword("wrong");
  await expect.poll(() => delivery(db)).toMatchObject({ status: "queued", last_error: expect.stringContaining("535") });
  await mistaken.close();
  await db.sql("update postern_jobs._private_jobs set run_at = now()");
  await withPassword("right");

  await expect.poll(() => smtp.mails.map((mail) => mail.to)).toEqual(["patient@example.test"]);
});
