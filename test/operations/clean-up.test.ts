import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";

const db = await fileDatabase();
const server = await fileServer(db);

async function cleanUp() {
  const id = await db.value("select id from postern_jobs.add_job('clean_up')");
  await expect.poll(() => db.sql("select last_error from postern_jobs.jobs where id = $1", [id])).toEqual([]);
}

test("the worker has it on its schedule, and it covers every private table whose rows expire", async () => {
  const expiring = await db.column(`
    select distinct table_name::text collate "C" from information_schema.columns
    where table_schema = 'postern_private' and column_name in ('expires_at', 'resets_at')
    except
    select table_name from postern_private.expiring_rows`);

  expect(expiring).toEqual(["admissions"]);
  await expect
    .poll(() => db.column("select identifier from postern_jobs._private_known_crontabs"))
    .toContain("clean_up");
});

test("admissions go, and all marks of change but a new one for the platform", async () => {
  const person = await db.user();
  await person.sql("select");
  await db.sql("delete from postern_private.sessions where principal_id = $1", [person.id]);
  const left = () =>
    db.column(
      "select principal_id from postern_private.admissions union select subject_id from postern_private.change_marks",
    );
  expect((await left()).length).toBeGreaterThan(1);

  await cleanUp();

  expect(await left()).toEqual([await db.value("select postern_private.nil_id()")]);
});

test("expired counters go, in more than one batch, and live ones stay", async () => {
  await db.sql(`
    select postern_private.count_attempt('old', n::text, 1, '-1 second') from generate_series(1, 4500) n;
    select postern_private.count_attempt('live', 'one', 1, '1 hour')`);

  await cleanUp();

  expect(await db.value("select count(*)::int from postern_private.rate_limits")).toBe(1);
});

test("a session goes a month after it ended, unless it keeps refusing an outside issuer's tokens", async () => {
  const ends = {
    live: "expires_at = expires_at",
    "expired lately": "expires_at = now() - interval '29 days'",
    expired: "expires_at = now() - interval '31 days'",
    revoked: "revoked_at = now() - interval '31 days'",
    "revoked outsider": "revoked_at = now() - interval '31 days'",
  };
  const people = {};
  for (const [name, end] of Object.entries(ends)) {
    people[name] = await db.user();
    await db.sql(`update postern_private.sessions set ${end}, user_agent = $1 where principal_id = $2`, [
      name,
      people[name].id,
    ]);
  }
  await db.sql(`
    insert into postern_private.outside_sessions select 'x', id from postern_private.sessions where user_agent = 'revoked outsider';
    insert into postern_private.credentials (hash, kind, principal_id, session_id, expires_at)
    select 'stale', 'access', principal_id, id, now() from postern_private.sessions where user_agent = 'live'`);

  await cleanUp();

  expect(await db.column("select user_agent from postern_private.sessions order by 1")).toEqual([
    "expired lately",
    "live",
    "revoked outsider",
  ]);
  expect(await db.column("select hash from postern_private.credentials where expires_at < now()")).toEqual([]);
  expect((await server.as(people.live).get("/v1/me")).status).toBe(200);
});

test("sent mail stays a week and failed mail a month, and its token as long", async () => {
  const mails = [
    ["sent", 6],
    ["sent", 8],
    ["failed", 29],
    ["failed", 31],
  ];
  for (const [status, days] of mails) {
    await db.sql(
      `insert into postern_private.mail (template, recipient, status, finished_at, token_id)
      values ('magic-link', $1, $2, now() - make_interval(days => $3), postern_private.create_token('old', $1, '-1 day'))`,
      [`${status} ${days}`, status, days],
    );
  }
  const { token } = await server.requestLink("live@example.test");

  await cleanUp();

  expect(await db.column("select recipient from postern.mail_deliveries order by 1")).toEqual([
    "failed 29",
    "live@example.test",
    "sent 6",
  ]);
  expect(await db.column("select subject from postern_private.tokens where purpose = 'old' order by 1")).toEqual([
    "failed 29",
    "sent 6",
  ]);
  expect((await server.post("/auth/magic-link/verify", { token })).status).toBe(200);
});

test("an expired share link keeps its token while that can ask for a new link", async () => {
  const sender = await db.user();
  await db.sql(
    `with links as (
      insert into postern_public.share_links (sender_id, table_name, row_key, email, is_single_use, is_renewable, expires_at)
      select $1, 'app.notes', '1', 'guest@example.test', false, is_renewable, now() from unnest(array[true, false]) is_renewable
      returning id
    )
    select postern_private.create_token('share_link', id::text, '-1 year') from links`,
    [sender.id],
  );

  await cleanUp();

  expect(
    await db.column(
      "select is_renewable from postern_public.share_links l join postern_private.tokens on subject = l.id::text",
    ),
  ).toEqual([true]);
});

test("a mail whose worker died in its last attempt counts as failed, and its job goes", async () => {
  await db.sql(`
    select postern_private.queue_mail('welcome', 'unlucky@example.test');
    update postern_jobs._private_jobs set attempts = max_attempts, run_at = now() - interval '2 days' where created_at = now()`);

  await cleanUp();

  expect(
    await db.column("select status from postern.mail_deliveries where recipient = 'unlucky@example.test'"),
  ).toEqual(["failed"]);
  expect(await db.column("select id from postern_jobs.jobs where attempts = 14")).toEqual([]);
});
