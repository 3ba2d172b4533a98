import { expect, test } from "vitest";
import { migrate } from "../../server/migrate/migrate.ts";
import { writeApp } from "../support/app.ts";
import { runCommand } from "../support/command.ts";
import { testDatabase } from "../support/database.ts";
import { codeBlocks } from "../support/manual.ts";
import { ADOPT, oldCode, SAAS } from "./schemas.ts";

test("the SQL on the pages about adoption and hooks does what they say", async () => {
  const db = await testDatabase();
  await db.sql(`${SAAS}; select postern.protect('app."Invoice"', 'teamId')`);
  const blocks = ["adoption", "hooks"].flatMap((page) => codeBlocks(`docs/guides/adoption/${page}.md`));
  for (const { code } of blocks.filter(({ code }) => !/auth\.users|authenticated/.test(code))) await db.sql(code);

  const acme = await oldCode(db).team();
  for (let seat = 2; seat <= 5; seat++)
    await db.sql("select postern.add_member($1, $2, 'member')", [acme.id, (await db.user()).id]);

  await expect(acme.add()).rejects.toMatchObject({ code: "refused_by_app", message: "Your plan has five seats." });
  expect(await db.value(`select count(*)::int from app."User" where plan = 'trial'`)).toBe(4);
});

test("a migrate names the rows that it leaves out, and the command takes keys", async () => {
  const db = await testDatabase();
  await db.sql(`${SAAS};
    insert into app."User" (id, email, "updatedAt") values ('odd', 'nobody', now()), ('Ada', 'ada@example.test', now());
    insert into app."Team" values ('T1', 'Acme', null, now());
    insert into app."TeamMember" (id, "teamId", "userId") values ('1', 'T1', 'Ada')`);
  const notices = [];

  await migrate(db.pools.owner, {
    appDir: writeApp({ "db/policies/people.sql": ADOPT }),
    onNotice: (text) => notices.push(text),
  });
  const asking = [
    "sql",
    "--json",
    "--as",
    "Ada",
    "--organization",
    "T1",
    "select postern.user_key(), postern.organization_key()",
  ];
  const { stdout } = await runCommand(asking, { env: { DATABASE_URL: db.urls.owner } });

  expect(notices).toEqual(['Postern did not take all of app."User", row odd: its email is not an address.']);
  expect(JSON.parse(stdout)).toEqual([{ user_key: "Ada", organization_key: "T1" }]);
});
