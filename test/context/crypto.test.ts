import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { createKeyring } from "../../server/core/keyring.ts";
import { fileDatabase } from "../support/database.ts";

const db = await fileDatabase();

test.each([0, 1, 32, 64, 65, 200])("HMAC in SQL agrees with Node's under a key of %i bytes", async (length) => {
  const key = Buffer.from(Array.from({ length }, (_, index) => index * 37));
  const message = Buffer.from("a message\u0000é");

  expect(await db.value("select postern_private.hmac($1, $2)", [key, message])).toEqual(
    createHmac("sha256", key).update(message).digest(),
  );
});

test("ids are version 7 UUIDs that start with the time", async () => {
  const { id, before, after } = await db.one(
    "select clock_timestamp() as before, postern.uuid_v7() as id, clock_timestamp() as after",
  );

  expect(id).toMatch(/^[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/);
  const time = Number.parseInt(id.replace("-", "").slice(0, 12), 16);
  expect([before.getTime() <= time, time <= after.getTime()]).toEqual([true, true]);
});

test("what is encrypted opens only under the same secret and binding", () => {
  const keyring = createKeyring("11".repeat(32));
  const sealed = keyring.encrypt("plain", "row 1");

  expect(keyring.decrypt(sealed, "row 1")).toBe("plain");
  expect(() => keyring.decrypt(sealed, "row 2")).toThrow();
  expect(() => createKeyring("22".repeat(32)).decrypt(sealed, "row 1")).toThrow();
});
