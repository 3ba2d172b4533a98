import {
  type PgCodecWithAttributes,
  type PgInsertSingleStep,
  type PgResource,
  pgClassExpression,
} from "postgraphile/@dataplan/pg";
import type { ObjectStep } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { primaryKeyObject, primaryKeyOf, type Surface, type SurfaceOf } from "./surfaces.ts";

/** The masked form of the row that a statement is writing, for its RETURNING clause. */
function maskedRow(resource: PgResource, alias: SQL, isDelete: boolean): SQL {
  const { sqlType } = resource.codec;
  if (!isDelete) return sql`(select postern.detail(null::${sqlType}, ${primaryKeyObject(resource, alias)}))`;
  // A subquery still sees the row that its statement deletes.
  const matches = primaryKeyOf(resource).map(
    (column) => sql`${sql.identifier("masked", column)} = ${alias}.${sql.identifier(column)}`,
  );
  return sql`(select masked::${sqlType} from ${resource.from as SQL} as masked where ${sql.join(matches, " and ")})`;
}

/** Points a planned write at the table itself, and what it returns of hidden columns at the view. */
function writeToTable(write: PgInsertSingleStep, surface: Surface, isDelete: boolean): void {
  const resource = write.resource as PgResource;
  const codec = resource.codec as PgCodecWithAttributes;
  const row = maskedRow(resource, write.alias, isDelete);
  const attributes = Object.fromEntries(
    Object.entries(codec.attributes).map(([name, attribute]) => [
      name,
      surface.masked_columns.includes(name)
        ? { ...attribute, expression: () => sql`${row}.${sql.identifier(name)}` }
        : attribute,
    ]),
  );
  Object.assign(write, {
    resource: Object.assign(Object.create(resource), { from: codec.sqlType, codec: { ...codec, attributes } }),
    record: () => pgClassExpression(write, codec, false)`${row}`,
  });
}

/** Serves a table that has field rules from its masked view, under the table's own names. */
export function maskingPlugin(surfaces: Record<string, Surface>, surfaceOf: SurfaceOf): GraphileConfig.Plugin {
  return {
    name: "PosternMaskingPlugin",
    after: ["PgRBACPlugin"],
    gather: {
      hooks: {
        pgCodecs_attribute(_info, { pgClass, pgAttribute, attribute }) {
          const surface = surfaces[`${pgClass.getNamespace()?.nspname}.${pgClass.relname}`];
          if (!surface?.masked_columns.includes(pgAttribute.attname)) return;
          attribute.notNull = false;
          while (attribute.codec.notNull && attribute.codec.domainOfCodec)
            attribute.codec = attribute.codec.domainOfCodec;
          Object.assign(attribute.extensions ?? {}, { canSelect: true });
        },
        pgTables_PgResourceOptions(_info, { pgClass, resourceOptions }) {
          const view = surfaceOf(resourceOptions.codec)?.masked_view;
          const schema = pgClass.getNamespace()?.nspname;
          // As a subquery, its rows can be passed to computed columns, which take the table's type.
          if (view && schema)
            resourceOptions.from = sql`(select * from ${sql.identifier(schema, `${pgClass.relname}_masked`)})`;
        },
      },
    },
    schema: {
      hooks: {
        GraphQLObjectType_fields_field(field, _build, { scope }) {
          const { plan } = field;
          const surface = surfaceOf(scope.pgFieldResource?.codec);
          const isWrite = scope.isPgCreateMutation || scope.isPgUpdateMutation || scope.isPgDeleteMutation;
          if (!plan || !isWrite || !surface?.masked_view) return field;
          field.plan = (parent, args, info) => {
            const payload = plan(parent, args, info) as ObjectStep<{ result: PgInsertSingleStep }>;
            writeToTable(payload.getStepForKey("result"), surface, Boolean(scope.isPgDeleteMutation));
            return payload;
          };
          return field;
        },
      },
    },
  };
}
