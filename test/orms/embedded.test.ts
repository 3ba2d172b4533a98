import { expect, onTestFinished, test } from "vitest";
import { bindOrm, withPrincipal } from "../../server/index.ts";
import { createTestApp } from "../../server/testing/index.ts";
import { writeApp } from "../support/app.ts";
import { TABLE, WAYS_TO_END } from "./ways-to-end.ts";

test("on the embedded database, no ending leaves the gate, and a mask survives a dropped column", async () => {
  const app = await createTestApp({ appDir: writeApp({}) });
  onTestFinished(() => app.close());
  await app.sql(`${TABLE};
    alter table notes add id serial primary key, add spare text, add secret text default 'x';
    select postern.deny_field('notes', 'secret', 'read', 'true')`);
  const [acme, globex] = [await app.organization("acme"), await app.organization("globex")];
  await acme.owner.sql(
    "begin; insert into notes values ('ours'); commit; begin; insert into notes values ('no'); abort",
  );
  await globex.owner.sql("insert into notes values ('theirs')");

  for (const ending of WAYS_TO_END) {
    const results = await withPrincipal(app.pool, acme.owner.token, (client) =>
      client.query(`${ending}\n; select name from notes`),
    );
    expect(results.at(-1).rows).toEqual([{ name: "ours" }]);
  }

  await app.sql("alter table notes drop spare");
  const { rows } = await bindOrm(app.pool, (pool) => pool)(acme.owner.token, (pool) =>
    pool.query("select * from notes"),
  );
  expect(rows).toMatchObject([{ name: "ours", secret: null }]);
});
