import {
  type PgCodec,
  type PgCodecWithAttributes,
  type PgResource,
  sqlValueWithCodec,
} from "postgraphile/@dataplan/pg";
import { context, sideEffect } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { Exchange } from "./exchange.ts";
import { keyOfWrite } from "./rules/surfaces.ts";

/** A query for the row that a mutation's input names. */
function findRow(
  resource: PgResource,
  columns: readonly string[],
  input: Record<string, unknown>,
  inflection: GraphileBuild.Inflection,
): SQL {
  const codec = resource.codec as PgCodecWithAttributes;
  const conditions = columns.map((attributeName) => {
    const value = input[inflection.attribute({ attributeName, codec })];
    return sql`${sql.identifier(attributeName)} = ${sqlValueWithCodec(value, codec.attributes[attributeName]?.codec as PgCodec)}`;
  });
  return sql`select from ${resource.from as SQL} as target where ${sql.join(conditions, " and ")}`;
}

/** Row-level security skips the rows that a caller may not change, which would pass for a success. */
export const RefusedWritesPlugin: GraphileConfig.Plugin = {
  name: "PosternRefusedWritesPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field, build, { scope }) {
        const { plan } = field;
        const resource = scope.pgFieldResource;
        if (!plan || !resource || !(scope.isPgUpdateMutation || scope.isPgDeleteMutation)) return field;
        const columns = keyOfWrite(build, field);
        field.plan = (parent, args, info) => {
          sideEffect([context().get("exchange"), args.getRaw("input")], ([exchange, input]) =>
            (exchange as Exchange).expectWrite(sql.compile(findRow(resource, columns, input, build.inflection))),
          );
          return plan(parent, args, info);
        };
        return field;
      },
    },
  },
};
