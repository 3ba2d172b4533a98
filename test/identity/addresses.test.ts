import { domainToASCII } from "node:url";
import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";

const db = await fileDatabase();
const normalize = (email) => db.value("select postern_private.normalize_email($1)", [email]);

test.each([
  ["  Info@Example.TEST\t", "info@example.test"],
  ["\u00a0info@example.test\u200b", "info@example.test"],
  ["info+News@example.test", "info+news@example.test"],
  ["o'neil@example.test.", "o'neil@example.test"],
  ["info@BÜCHER.test", "info@xn--bcher-kva.test"],
  ["info@bu\u0308cher.test", "info@xn--bcher-kva.test"],
  ["info@XN--BCHER-KVA.test", "info@xn--bcher-kva.test"],
  ["info@ｅｘａｍｐｌｅ。test", "info@example.test"],
  ["CAFE\u0301@example.test", "café@example.test"],
])("%j is stored as %s", async (typed, stored) => {
  expect(await normalize(typed)).toBe(stored);
});

test.each([
  "",
  "@",
  "a@",
  "@b.test",
  "a@@b.test",
  "a b@c.test",
  "a@b..test",
  "a@-b.test",
  "<a@b.test>",
  "a\n@b.test",
  `${"a".repeat(65)}@b.test`,
])("%j is not an address", async (typed) => {
  expect(await normalize(typed)).toBeNull();
});

test("international domains are encoded as Node encodes them", async () => {
  const alphabets = ["abcäöüßéñ1", "пример", "παράδειγμα", "例え日本語テスト", "도메인", "a😀ü中"].map((letters) => [
    ...letters,
  ]);
  let seed = 7;
  const pick = (items) => {
    seed = (seed * 48271) % 2147483647;
    return items[seed % items.length];
  };
  const domains = Array.from({ length: 300 }, () => {
    const letters = pick(alphabets);
    return `${Array.from({ length: pick([1, 3, 7, 12]) }, () => pick(letters)).join("")}.test`;
  });

  const encoded = await db.column("select postern_private.normalize_domain(domain) from unnest($1::text[]) domain", [
    domains,
  ]);

  expect(encoded).toEqual(domains.map((domain) => domainToASCII(domain)));
});

test("one address is one person however it is typed, and a plus-address is another", async () => {
  const { id } = await db.user("Sales@Bücher.test");

  expect(await db.value("select postern.user_id(' sales@xn--bcher-kva.TEST ')")).toBe(id);
  await expect(db.user("SALES@BÜCHER.TEST")).rejects.toMatchObject({ code: "conflict" });
  expect((await db.user("sales+2@bücher.test")).id).not.toBe(id);
});

test("a person has several addresses but one primary, and sees only their own", async () => {
  const [person, other] = [await db.user("first@example.test"), await db.user()];
  const add = (address, isPrimary) =>
    db.sql("insert into postern_public.emails (principal_id, address, is_primary) values ($1, $2, $3)", [
      person.id,
      address,
      isPrimary,
    ]);

  await add("second@example.test", false);
  await expect(add("third@example.test", true)).rejects.toMatchObject({ constraint: "emails_one_primary" });

  const addresses = "select address from postern_public.emails order by 1";
  expect(await person.column(addresses)).toEqual(["first@example.test", "second@example.test"]);
  expect(await other.column(addresses)).toEqual([other.email]);
});

test("there is one system principal, and nobody can act as it", async () => {
  const [id, ...others] = await db.column("select id from postern_public.principals where kind = 'system'");

  expect(others).toEqual([]);
  await expect(db.sql("select postern.issue_token($1)", [id])).rejects.toMatchObject({ code: "user_not_found" });
});

test("user_id warns of an address that nobody has proved", async () => {
  const [proved, unproved] = [await db.user(), await db.user()];
  await db.sql("update postern_public.emails set verified_at = null where principal_id = $1", [unproved.id]);
  const client = await db.pools.owner.connect();
  const warnings = [];
  client.on("notice", ({ message }) => warnings.push(message));

  await client.query("select postern.user_id($1), postern.user_id($2)", [proved.email, unproved.email]);
  client.release(true);

  expect(warnings).toEqual([expect.stringContaining(unproved.email)]);
});
