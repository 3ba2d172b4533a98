import { strictEqual } from "node:assert";
import { withPrincipal } from "../../server/app/with-principal.ts";
import { call } from "../../server/database/call.ts";
import { createPool } from "../../server/database/pool.ts";
import { migrate } from "../../server/migrate/migrate.ts";
import { asAdministrator, databaseUrl, uniqueName } from "../../test/support/cluster.ts";
import { atMost, type Figure, whole } from "../report.ts";
import type { Site } from "../site.ts";

const MEMBERS = 50_000;
const SESSIONS_EACH = 3;

/** In a database of its own, as it ends every session there. */
export async function* lockdown({ cluster }: Site): AsyncGenerator<Figure> {
  await using cleanUp = new AsyncDisposableStack();
  const name = uniqueName(cluster.prefix);
  await asAdministrator(cluster, `create database ${name} owner ${cluster.prefix}_owner`);
  cleanUp.defer(async () => void (await asAdministrator(cluster, `drop database ${name} with (force)`)));
  const pool = cleanUp.adopt(createPool(databaseUrl(cluster, name, "owner")), (opened) => opened.end());
  await migrate(pool);

  const operator = await call(pool, "postern.create_user", { email: "operator@example.test" });
  const id = await call(pool, "postern.create_organization", { name: "Large", slug: "large", owner_id: operator });
  await pool.query(`
    insert into postern_private.superadmins (principal_id) values ('${operator}');
    insert into postern_public.principals (kind) select 'human' from generate_series(1, ${MEMBERS});
    -- Plans that were made for empty tables would scan them for each new row.
    set local enable_seqscan = off;
    insert into postern_public.memberships (organization_id, principal_id)
    select '${id}', p.id from postern_public.principals p where p.kind = 'human' and p.id <> '${operator}';
    insert into postern_private.sessions (principal_id, method, expires_at)
    select m.principal_id, 'password', now() + interval '1 day'
    from postern_public.memberships m, generate_series(1, ${SESSIONS_EACH})
    where m.principal_id <> '${operator}';
    analyze`);
  const token = await call<string>(pool, "postern.issue_token", { principal_id: operator });

  const startedAt = performance.now();
  const ended = await withPrincipal(pool, token, (client) =>
    call(client, "postern_public.lock_down_organization", { organization_id: id, reason: "A drill" }),
  );
  const elapsed = performance.now() - startedAt;

  strictEqual(ended, MEMBERS * SESSIONS_EACH);
  yield atMost(`Lockdown of ${whole(MEMBERS * SESSIONS_EACH)} sessions`, elapsed, 2000, "ms");
}
