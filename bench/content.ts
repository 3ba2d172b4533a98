import { deepStrictEqual } from "node:assert";
import { pathToFileURL } from "node:url";
import type { ClientBase, Pool } from "pg";
import { createPool } from "../server/database/pool.ts";
import { migrate } from "../server/migrate/migrate.ts";
import { startPostgres } from "../test/support/postgres.ts";

// A 50-node page of a subtree, under 50 effective grants and without rules: first in a small tree, then among
// a million nodes. Times are medians of what a client waits for the statement, inside an open transaction.

export interface PageFigures {
  nodes: number;
  tenantNodes: number;
  withRulesMs: number;
  withoutRulesMs: number;
  ratio: number;
}

const SECTIONS = 100;
const ROUNDS = 300;
const COLUMNS =
  "id, path, node_type, properties, translations, owner_id, created_by, updated_by, created_at, updated_at";
const PAGE = "workspace = 'site' and branch = 'main' and path > '/s7/' and path < '/s70' order by path limit 50";

/** Ten for each of five roles. The page's nodes match three, and the one that decides has a condition and a filter. */
function grantsOf(role: number): object[] {
  const condition = "node.status == 'published' || node.created_by == auth.id";
  return Array.from({ length: 10 }, (_, index) => {
    const number = role * 10 + index;
    const path = { 48: "**", 49: "**/n1" }[number] ?? `s${number}/**`;
    return { path, operations: ["read"], workspace: "site", condition, except_fields: ["notes"] };
  });
}

async function value(pool: Pool, text: string, values: unknown[] = []): Promise<string> {
  return Object.values((await pool.query(text, values)).rows[0])[0] as string;
}

async function createTenant(pool: Pool, slug: string): Promise<string> {
  const id = await value(
    pool,
    "select postern.create_organization($1, $1, postern.create_user($1 || '@example.test'))",
    [slug],
  );
  const roles = Array.from({ length: 5 }, (_, role) => ({
    name: `role-${role}`,
    is_staff: true,
    inherits: role > 0 ? [`role-${role - 1}`] : [],
    permissions: grantsOf(role),
  }));
  await pool.query("select postern_private.apply_roles_file($1, $2)", [
    id,
    { roles, groups: [], workspaces: [{ name: "site" }] },
  ]);
  return id;
}

/** Each section is a thousand nodes. */
async function plant(pool: Pool, organizationId: string, first: number, last: number): Promise<void> {
  await pool.query(
    `insert into postern_private.nodes (id, organization_id, workspace, path, node_type, properties, created_by)
    select gen_random_uuid(), $1, 'site', '/s' || section || case n when 0 then '' else '/n' || n end, 'page',
      jsonb_build_object('title', 'Page ' || n, 'status', 'published', 'rank', n), $1
    from generate_series($2::int, $3::int) section, generate_series(0, 999) n`,
    [organizationId, first, last],
  );
}

function median(times: number[]): number {
  return times.toSorted((one, other) => one - other)[times.length >> 1] as number;
}

async function timed(client: ClientBase, text: string, times: number[]): Promise<unknown[]> {
  const start = performance.now();
  const { rows } = await client.query(text);
  times.push(performance.now() - start);
  return rows;
}

async function measure(pool: Pool, organizationId: string, token: string): Promise<PageFigures> {
  await pool.query("analyze");
  const [ruled, plain] = [await pool.connect(), await pool.connect()];
  const withRules: number[] = [];
  const withoutRules: number[] = [];
  try {
    await plain.query("begin");
    await ruled.query("begin; set local role postern_app");
    await ruled.query("select postern.authenticate($1)", [token]);

    for (let round = 0; round < ROUNDS; round++) {
      const rows = await timed(ruled, `select ${COLUMNS} from postern_public.content_nodes where ${PAGE}`, withRules);
      const byHand = `select ${COLUMNS} from postern_private.nodes where organization_id = '${organizationId}' and ${PAGE}`;
      deepStrictEqual(rows, await timed(plain, byHand, withoutRules));
      deepStrictEqual(rows.length, 50);
    }
  } finally {
    ruled.release(true);
    plain.release(true);
  }

  const count = "select count(*)::int from postern_private.nodes";
  return {
    nodes: Number(await value(pool, count)),
    tenantNodes: Number(await value(pool, `${count} where organization_id = $1`, [organizationId])),
    withRulesMs: median(withRules),
    withoutRulesMs: median(withoutRules),
    ratio: median(withRules) / median(withoutRules),
  };
}

export async function benchmarkContent(tenants: number = 10): Promise<{ small: PageFigures; large: PageFigures }> {
  const postgres = await startPostgres();
  const pool = createPool(postgres.url);
  try {
    await migrate(pool, {});
    const organizationId = await createTenant(pool, "measured");
    const token = await value(
      pool,
      "select postern.issue_token(postern.add_member($1, postern.create_user('reader@example.test'), 'role-4'))",
      [organizationId],
    );
    await plant(pool, organizationId, 7, 7);
    const small = await measure(pool, organizationId, token);

    await plant(pool, organizationId, 0, 6);
    await plant(pool, organizationId, 8, SECTIONS - 1);
    for (let other = 1; other < tenants; other++) {
      await plant(pool, await createTenant(pool, `other-${other}`), 0, SECTIONS - 1);
    }
    return { small, large: await measure(pool, organizationId, token) };
  } finally {
    await pool.end();
    await postgres.stop();
  }
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? "").href) {
  console.table(await benchmarkContent(Number(process.argv[2] ?? 10)));
}
