import type { ClientBase } from "pg";
import type { Ask } from "./callers.ts";

// Work is counted and never timed, so that the same data gives the same sample on any machine.

export interface Limits {
  /** How many rows and index entries judging one table may read. */
  reads: number;
  /** How often it may call code that cannot be seen through. */
  calls: number;
}

export const LIMITS: Limits = { reads: 30_000_000, calls: 1_000_000 };

const PILOTS = 8;

/** A query, and the callers who are to ask it. */
export type Work = [ask: Ask<unknown>, callers: number[]];

async function countReads(client: ClientBase): Promise<number> {
  const { rows } = await client.query(`
    select sum(pg_stat_get_xact_tuples_returned(c.oid) + pg_stat_get_xact_tuples_fetched(c.oid)) as reads
    from pg_class c
    where c.relnamespace <> 'pg_catalog'::regnamespace and c.relkind in ('r', 'i', 'm')`);
  return Number(rows[0].reads);
}

/** From a few callers, spread evenly over the list. */
async function estimateReads(client: ClientBase, works: Work[]): Promise<number> {
  let estimate = 0;
  for (const [ask, callers] of works.filter(([, callers]) => callers.length > PILOTS)) {
    const pilots = Array.from(
      { length: PILOTS },
      (_, place) => callers[Math.floor(((place + 0.5) * callers.length) / PILOTS)] as number,
    );
    const start = await countReads(client);
    await ask(pilots);
    estimate += (((await countReads(client)) - start) * callers.length) / PILOTS;
  }
  return estimate;
}

/** Keeps about `wanted` groups. Small strata stay whole, so that no tenant and no rare kind of row is left out. */
async function keepGroups(client: ClientBase, strata: string, wanted: number): Promise<number> {
  const { rows } = await client.query(`select count(*)::integer as size from pg_temp.plan_groups group by ${strata}`);
  const keptWith = (most: number): number => rows.reduce((sum, { size }) => sum + Math.min(size, most), 0);
  let most = 1;
  while (keptWith(most * 2) <= wanted && keptWith(most * 2) > keptWith(most)) most *= 2;

  // Unlike a delete, this leaves no dead rows for each caller to pass over.
  await client.query(`
    create temporary table plan_kept as
    select *
    from pg_temp.plan_groups
    where plan_id in (
      select ranked.plan_id
      from (
        select plan_id, row_number() over (partition by ${strata} order by hashint4(plan_id), plan_id) as place
        from pg_temp.plan_groups
      ) as ranked
      where ranked.place <= ${most}
    );
    truncate pg_temp.plan_groups;
    insert into pg_temp.plan_groups select * from pg_temp.plan_kept order by plan_id;
    drop table pg_temp.plan_kept;
    analyze pg_temp.plan_groups`);
  return most;
}

async function measureGroups(client: ClientBase): Promise<{ groups: number; rows: number }> {
  const { rows } = await client.query(
    "select count(*)::float8 as groups, sum(plan_rows)::float8 as rows from pg_temp.plan_groups",
  );
  return rows[0];
}

interface Load {
  works: Work[];
  /** How many callers each group is put to opaque code for. */
  callsPerGroup: number;
  tenantColumn: string | undefined;
}

interface Thinning {
  rows: number;
  of_rows: number;
  /** Of the callers who differ from each other, one in this many is to be judged. */
  stride: number;
  method: string;
}

/** Thins the groups out if judging them all would pass the limits, and then the callers if that is not enough. */
export async function thinOut(client: ClientBase, load: Load, limits: Limits): Promise<Thinning | undefined> {
  const strata = ["plan_flags", load.tenantColumn].filter(Boolean).join(", ");
  const whole = await measureGroups(client);
  let most: number | undefined;

  if (whole.groups * load.callsPerGroup > limits.calls) {
    most = await keepGroups(client, strata, limits.calls / load.callsPerGroup);
  }
  let reads = await estimateReads(client, load.works);
  if (reads > limits.reads) {
    // A quarter of what would fit, since not all of the work shrinks with the groups.
    most = await keepGroups(client, strata, ((await measureGroups(client)).groups * limits.reads) / reads / 4);
    reads = await estimateReads(client, load.works);
  }
  const stride = reads > limits.reads ? 2 ** Math.ceil(Math.log2(reads / limits.reads)) : 1;

  const kept = await measureGroups(client);
  const steps = [
    kept.groups < whole.groups &&
      "Rows that the rules cannot tell apart form a group. Of each tenant's groups that pass the same tests of the row, " +
        `at most ${most} were kept, picked by a hash of their place in key order.`,
    stride > 1 && `Besides anonymous callers, one caller in ${stride} was judged, in the order of their addresses.`,
  ].filter(Boolean);
  return steps.length > 0 ? { rows: kept.rows, of_rows: whole.rows, stride, method: steps.join(" ") } : undefined;
}
