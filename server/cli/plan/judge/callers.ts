import type { ClientBase } from "pg";
import pg from "pg";
import type { Caller } from "../report.ts";

/** Keeps every caller's context in a temporary table, where their number is their place in the result. */
export async function listCallers(client: ClientBase): Promise<Caller[]> {
  await client.query(`
    create temporary table plan_callers as
    select (c.ordinality - 1)::integer as number, c.caller, c.context
    from postern_private.planned_callers() with ordinality as c;
    alter table pg_temp.plan_callers add primary key (number);
    analyze pg_temp.plan_callers`);
  const { rows } = await client.query("select caller from pg_temp.plan_callers order by number");
  return rows.map(({ caller }) => caller);
}

/** Gives a query's one value as each of these callers, in their order. */
export type Ask<T> = (numbers: number[]) => Promise<T[]>;

/** The query goes into a function, so that it is planned once for all callers. It must give JSON. */
export async function prepareAsking<T>(
  client: ClientBase,
  name: string,
  query: string,
  keepsClaims: boolean,
): Promise<Ask<T>> {
  const body = `#variable_conflict use_column
    begin
      perform postern_private.resume_caller($1, ${keepsClaims});
      return (${query});
    end`;
  await client.query(
    `create function pg_temp.${name}(text) returns json language plpgsql as ${pg.escapeLiteral(body)}`,
  );

  return async (numbers) => {
    // A policy may call a function that writes, and no rollback takes back a sequence's step.
    await client.query("savepoint asking; set local transaction_read_only = on");
    const { rows } = await client.query(
      `select pg_temp.${name}(c.context) as answer
      from unnest($1::integer[]) with ordinality as asked (number, place)
      join pg_temp.plan_callers c using (number)
      order by asked.place`,
      [numbers],
    );
    await client.query("rollback to asking; release asking");
    return rows.map(({ answer }) => answer);
  };
}
