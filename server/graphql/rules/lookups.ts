import { type PgCodecWithAttributes, type PgResource, pgSelect, sqlValueWithCodec } from "postgraphile/@dataplan/pg";
import { context, type FieldArgs, type Step, sideEffect } from "postgraphile/grafast";
import { sql } from "postgraphile/pg-sql2";
import type { Exchange } from "../exchange.ts";
import { keyArguments, keyFrom, keyObject, keyOfWrite, type Surface, type SurfaceOf } from "./surfaces.ts";

type FieldName = (column: string) => string;

function selectDetail(resource: PgResource, columns: readonly string[], args: FieldArgs, fieldName: FieldName): Step {
  const codec = resource.codec as PgCodecWithAttributes;
  return pgSelect({
    resource,
    identifiers: [],
    args: keyArguments(codec, columns, (column) => args.getRaw(fieldName(column))),
    from: (...values) => sql`postern.detail(null::${codec.sqlType}, ${keyFrom(columns, values)})`,
  }).single();
}

function lookUpBeforeWrite(
  resource: PgResource,
  surface: Surface,
  columns: readonly string[],
  args: FieldArgs,
  fieldName: FieldName,
): void {
  const { attributes } = resource.codec as PgCodecWithAttributes;
  sideEffect([context().get("exchange"), args.getRaw("input")], ([exchange, input]) => {
    const key = keyObject(columns, (column) =>
      sqlValueWithCodec(input[fieldName(column)], attributes[column]?.codec as never),
    );
    const { text, values } = sql.compile(sql`select postern.look_up(${sql.value(surface.table)}, ${key})`);
    (exchange as Exchange).prepareWrite({ text, values });
  });
}

/** Where list and detail rules differ, a field that takes a key says which row it looks up. */
export function lookupPlugin(surfaceOf: SurfaceOf): GraphileConfig.Plugin {
  return {
    name: "PosternLookupPlugin",
    schema: {
      hooks: {
        GraphQLObjectType_fields_field(field, build, { scope }) {
          const { plan } = field;
          const resource = scope.pgFieldResource;
          const surface = surfaceOf(resource?.codec);
          if (!plan || !resource || !surface?.splits_read) return field;
          const fieldName: FieldName = (attributeName) =>
            build.inflection.attribute({ attributeName, codec: resource.codec as PgCodecWithAttributes });
          const columns = scope.pgFieldResourceUnique?.attributes ?? [];

          if (
            scope.isPgRowByUniqueConstraintField &&
            !columns.some((column) => surface.masked_columns.includes(column))
          ) {
            field.plan = (_parent, args) => selectDetail(resource, columns, args, fieldName);
          } else if (scope.isPgUpdateMutation || scope.isPgDeleteMutation) {
            const key = keyOfWrite(build, field);
            field.plan = (parent, args, info) => {
              lookUpBeforeWrite(resource, surface, key, args, fieldName);
              return plan(parent, args, info);
            };
          }
          return field;
        },
      },
    },
  };
}
