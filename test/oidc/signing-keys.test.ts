import { decodeProtectedHeader } from "jose";
import { expect, test } from "vitest";
import { createSigner } from "../../server/auth/sessions/signer.ts";
import { createKeyring } from "../../server/core/keyring.ts";
import { rotateSigningKeys } from "../../worker/tasks/rotate-signing-keys.ts";
import { runCommand } from "../support/command.ts";
import { testDatabase } from "../support/database.ts";
import { SECRET } from "../support/server.ts";

async function processOn(db, secret = SECRET) {
  const cipher = createKeyring(secret);
  const signer = await createSigner(db.pools.gateway, cipher, { url: "http://127.0.0.1" });
  return {
    signsWith: async () => decodeProtectedHeader(await signer.signIdToken(db.pools.gateway, {})).kid,
    published: async () => (await signer.publicKeys()).map(({ kid }) => kid),
    work: rotateSigningKeys({ pool: db.pools.worker, cipher }),
  };
}

const pass = (db, time) =>
  db.sql(
    "update postern_private.signing_keys set signs_from = signs_from - $1::interval, signs_until = signs_until - $1::interval",
    [time],
  );

test("the command publishes a key before running servers sign with it, and the old one stays 24 hours", async () => {
  const db = await testDatabase();
  const [one, two] = [await processOn(db), await processOn(db)];
  const old = await one.signsWith();

  const { stdout } = await runCommand(["signing-keys", "rotate"], {
    env: { DATABASE_URL: db.urls.owner, POSTERN_SECRET: SECRET },
  });
  const [next] = await one.published();
  expect(stdout).toMatch(new RegExp(`${next}[ |]+waiting.*\n${old}[ |]+signing`));
  expect([await one.signsWith(), await two.signsWith()]).toEqual([old, old]);

  await pass(db, "10 minutes");
  expect([await one.signsWith(), await two.signsWith()]).toEqual([next, next]);
  await pass(db, "23 hours 50 minutes");
  expect(await two.published()).toEqual([next, old]);
  await pass(db, "10 minutes");
  expect(await two.published()).toEqual([next]);

  await one.work();
  expect(await db.column("select id from postern_private.signing_keys")).toEqual([next]);
});

test("workers replace a key once when it is due, and leave a key under another secret alone", async () => {
  const db = await testDatabase();
  const [mine, theirs] = [await processOn(db), await processOn(db, "a1".repeat(32))];
  const [myKey, theirKey] = [await mine.signsWith(), await theirs.signsWith()];

  await pass(db, "89 days");
  await mine.work();
  expect(await mine.published()).toHaveLength(2);

  await pass(db, "1 day");
  await Promise.all([mine.work(), mine.work()]);
  expect(await mine.published()).toHaveLength(3);

  await pass(db, "2 days");
  expect(await mine.published()).toEqual([await mine.signsWith(), theirKey]);
  expect(await mine.signsWith()).not.toBe(myKey);
  expect(await theirs.signsWith()).toBe(theirKey);
});

test("revoking withdraws every key, and running servers sign with a new one at once", async () => {
  const db = await testDatabase();
  const running = await processOn(db);
  await pass(db, "90 days");
  await running.work();
  const leaked = await running.published();
  const revoke = (secret) =>
    runCommand(["signing-keys", "revoke"], { env: { DATABASE_URL: db.urls.owner, POSTERN_SECRET: secret } });

  expect((await revoke("a1".repeat(32))).stderr).toContain("POSTERN_SECRET is not the secret");
  expect(await running.published()).toHaveLength(2);

  await revoke(SECRET);
  const fresh = await running.signsWith();
  expect([await running.published(), leaked.includes(fresh)]).toEqual([[fresh], false]);
  expect(
    (await db.column("select entity_id from postern_public.audit_log where action = 'signing_key.revoked'")).sort(),
  ).toEqual(leaked.sort());
});
