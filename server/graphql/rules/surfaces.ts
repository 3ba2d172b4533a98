import type { PgCodec, PgResource, PgSelectArgumentDigest, PgSelectArgumentSpec } from "postgraphile/@dataplan/pg";
import type { Step } from "postgraphile/grafast";
import type { GraphQLInputType } from "postgraphile/graphql";
import { type SQL, sql } from "postgraphile/pg-sql2";

/** What the schema must know of a protected table. Names are quoted by Postgres. */
export interface Surface {
  table: string;
  masked_view: string | null;
  masked_columns: string[];
  splits_read: boolean;
}

export type SurfaceOf = (codec: PgCodec | undefined) => Surface | undefined;

export function primaryKeyOf(resource: PgResource): readonly string[] {
  return resource.uniques.find((unique) => unique.isPrimary)?.attributes ?? [];
}

/** The columns by which an update or a delete finds its row. */
export function keyOfWrite(
  build: GraphileBuild.Build,
  field: { args?: Record<string, { type: GraphQLInputType }> },
): readonly string[] {
  const input = build.graphql.getNamedType(field.args?.input?.type);
  const scope = (input && build.scopeByType.get(input)) as GraphileBuild.ScopeInputObject | undefined;
  return scope?.pgResourceUnique?.attributes ?? [];
}

/** The JSON object by which Postern's functions take a key. */
export function keyObject(columns: readonly string[], value: (column: string, index: number) => SQL): SQL {
  const pairs = columns.map((column, index) => sql`${sql.literal(column)}::text, ${value(column, index)}`);
  return sql`jsonb_build_object(${sql.join(pairs, ", ")})`;
}

export function primaryKeyObject(resource: PgResource, alias: SQL): SQL {
  return keyObject(primaryKeyOf(resource), (column) => sql`${alias}.${sql.identifier(column)}`);
}

/** A key's values as the arguments of a select's source. `keyFrom` puts them together again. */
export function keyArguments(
  codec: PgCodec,
  columns: readonly string[],
  value: (column: string) => Step,
): PgSelectArgumentSpec[] {
  return columns.map((column) => ({ step: value(column), pgCodec: codec.attributes?.[column]?.codec as PgCodec }));
}

export function keyFrom(columns: readonly string[], values: PgSelectArgumentDigest[]): SQL {
  return keyObject(columns, (_, index) => values[index]?.placeholder as SQL);
}
