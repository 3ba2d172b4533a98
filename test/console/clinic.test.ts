import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { fileServer } from "../support/server.ts";
import { consoleOf, textsOf } from "./visitor.ts";

const db = await fileDatabase({ appDir: "examples/clinic" });
const server = await fileServer(db);

test("the explorer takes each of the clinic's tables", { timeout: 120_000 }, async () => {
  const owner = await db.one(`
    select postern.issue_token(postern.user_id('owner@north.test')) as token, id as "organizationId"
    from postern_public.organizations where slug = 'north'`);
  const { open } = consoleOf(server, owner);

  const judged = [];
  for (const table of textsOf(await open("rules"), 'nav class="tabs')[0].split(" ")) {
    const page = await open("rules", { table });
    expect([table, page.status]).toEqual([table, 200]);
    if (page.text.includes('id="verdict-update"')) judged.push(table);
  }
  expect(judged).toEqual(expect.arrayContaining(["app.appointments", "app.programs"]));
});
