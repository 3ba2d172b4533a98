import { type PgCodecWithAttributes, type PgResource, pgSelect, TYPES } from "postgraphile/@dataplan/pg";
import type { FieldArgs, Step } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { keyArguments, keyFrom, primaryKeyOf, type SurfaceOf } from "./surfaces.ts";

type Row = Step & { get(column: string): Step };

/** Gives each protected row a field `can(action:)`, so that an interface knows which buttons to show. */
export function canPlugin(surfaceOf: SurfaceOf): GraphileConfig.Plugin {
  return {
    name: "PosternCanPlugin",
    after: ["PgAttributesPlugin", "PgRelationsPlugin", "PgCustomTypeFieldPlugin"],
    schema: {
      hooks: {
        GraphQLObjectType_fields(fields, build, { scope, fieldWithHooks }) {
          const codec = scope.pgCodec as PgCodecWithAttributes;
          const surface = scope.isPgClassType ? surfaceOf(codec) : undefined;
          const table = surface && (build.pgTableResource(codec) as PgResource | null);
          const columns = table ? primaryKeyOf(table) : [];
          const resource = Object.values(build.pgResources).find(
            ({ extensions }) => extensions?.pg?.schemaName === "postern_public" && extensions.pg.name === "can",
          );
          if (!surface || !resource || columns.length === 0 || "can" in fields) return fields;

          const plan = (row: Row, args: FieldArgs): Step =>
            pgSelect({
              resource,
              identifiers: [],
              args: [
                { step: args.getRaw("action"), pgCodec: TYPES.text },
                ...keyArguments(codec, columns, (column) => row.get(column)),
              ],
              from: (action, ...values) =>
                sql`postern.can(${sql.literal(surface.table)}, ${action?.placeholder as SQL}, ${keyFrom(columns, values)})`,
            }).single();

          const { GraphQLBoolean, GraphQLNonNull, GraphQLString } = build.graphql;
          const can = fieldWithHooks(
            { fieldName: "can" },
            {
              description:
                "Whether you may `update`, `delete` or `share` this row, or take an action that the app has defined.",
              type: GraphQLBoolean,
              args: { action: { type: new GraphQLNonNull(GraphQLString) } },
              plan,
            },
          );
          return build.extend(fields, { can }, "Adding can to a protected table");
        },
      },
    },
  };
}
