import "postgraphile";
import type { PgCodecRelation } from "postgraphile/@dataplan/pg";
import type { Introspection, PgClass, PgProc } from "postgraphile/graphile-build-pg/pg-introspection";
import { OWN_SCHEMA } from "../ownership.ts";

const RELATION_KINDS = ["r", "p", "v", "m", "f", "c"];

type Inflection = GraphileBuild.Inflection;

function baseName(entity: PgClass | PgProc): string {
  const { name } = entity.getTags();
  if (typeof name === "string") return name;
  return "relname" in entity ? entity.relname : entity.proname;
}

/** The root fields and types that a table gives, each as a field would spell it. */
function tableNames(inflection: Inflection, name: string): string[] {
  const singular = inflection.singularize(name);
  const types = ["connection", "edge", "condition", "filter", "input", "patch"].map(
    (suffix) => `${singular}_${suffix}`,
  );
  return [singular, inflection.pluralize(singular), ...types].map((each) => inflection.camelCase(each));
}

function entitiesOf(
  introspection: Introspection,
  schema: string,
): { tables: PgClass[]; functions: PgProc[]; types: string[] } {
  const id = introspection.namespaces.find((namespace) => namespace.nspname === schema)?._id;
  return {
    tables: introspection.classes.filter(
      (table) => table.relnamespace === id && RELATION_KINDS.includes(table.relkind),
    ),
    functions: introspection.procs.filter((proc) => proc.pronamespace === id),
    types: introspection.types
      .filter((type) => type.typnamespace === id && ["e", "d", "r"].includes(type.typtype ?? ""))
      .map((type) => type.typname),
  };
}

function namesTakenByApp(inflection: Inflection, introspection: Introspection, schemas: string[]): Set<string> {
  const names = schemas.flatMap((schema, index) => {
    const prefix = index === 0 ? "" : `${schema}_`;
    const nameOf = (entity: PgClass | PgProc): string => (entity.getTags().name ? "" : prefix) + baseName(entity);
    const { tables, functions, types } = entitiesOf(introspection, schema);
    const mutations = (table: PgClass): string[] =>
      ["create", "update", "delete"].map((verb) => `${verb}_${inflection.singularize(nameOf(table))}`);
    return [
      ...tables.flatMap((table) => [...tableNames(inflection, nameOf(table)), ...mutations(table)]),
      ...functions.map(nameOf),
      ...types.map((type) => prefix + type),
    ];
  });
  return new Set(names.map((name) => inflection.camelCase(name)));
}

/** The app's names never change because of ours: where they meet, ours get the prefix `postern`. */
function yieldToApp(inflection: Inflection, introspection: Introspection, schemas: string[]): void {
  const taken = namesTakenByApp(inflection, introspection, schemas);
  const { tables, functions } = entitiesOf(introspection, OWN_SCHEMA);
  const clashing = [
    ...tables.filter((table) => tableNames(inflection, baseName(table)).some((name) => taken.has(name))),
    ...functions.filter((proc) => taken.has(inflection.camelCase(baseName(proc)))),
  ];
  for (const entity of clashing) entity.getTags().name = `postern_${baseName(entity)}`;
}

/** Whether a key such as (organization_id, post_id) points at posts, and so can go by the name of `post_id` alone. */
function isTenantScopedKey(inflection: Inflection, attributes: readonly string[], targetName: string): boolean {
  const wanted = inflection.camelCase(`${inflection.singularize(targetName)}_id`);
  return attributes.length === 2 && attributes.some((attribute) => inflection.camelCase(attribute) === wanted);
}

function relationOf({
  registry,
  codec,
  relationName,
}: GraphileBuild.PgRelationsPluginRelationDetails): PgCodecRelation {
  return registry.pgRelations[codec.name]?.[relationName] as PgCodecRelation;
}

export const ConventionsPlugin: GraphileConfig.Plugin = {
  name: "PosternConventionsPlugin",
  after: ["PgSimplifyInflectionPlugin", "smart-tags"],
  inflection: {
    replace: {
      _schemaPrefix: (previous, _preset, details) =>
        details.pgNamespace.nspname === OWN_SCHEMA ? "" : (previous?.(details) ?? ""),
      // With no Relay ids in the way, a column called id keeps its name.
      _attributeName: (previous, _preset, details) => previous?.({ ...details, skipRowId: true }) ?? "",
      functionMutationResultFieldName(previous, _preset, details) {
        const { codec, isUnique, extensions } = details.resource;
        const returnsRow = codec.attributes && !codec.isAnonymous && isUnique && !extensions?.tags?.resultFieldName;
        return returnsRow ? this.camelCase(this._singularizedCodecName(codec)) : (previous?.(details) ?? "");
      },
      singleRelation(previous, _preset, details) {
        const { localAttributes, remoteResource, extensions } = relationOf(details);
        const isPlain =
          !extensions?.tags?.fieldName && isTenantScopedKey(this, localAttributes, remoteResource.codec.name);
        return isPlain
          ? this.camelCase(this._singularizedCodecName(remoteResource.codec))
          : (previous?.(details) ?? "");
      },
      _manyRelation(previous, _preset, details) {
        const { remoteAttributes, remoteResource, extensions } = relationOf(details);
        const isPlain =
          !extensions?.tags?.foreignFieldName && isTenantScopedKey(this, remoteAttributes, details.codec.name);
        const plural = this.pluralize(this._singularizedCodecName(remoteResource.codec));
        return isPlain ? this.camelCase(plural) : (previous?.(details) ?? "");
      },
    },
  },
  gather: {
    hooks: {
      pgIntrospection_introspection({ inflection, resolvedPreset }, { introspection }) {
        const schemas = resolvedPreset.pgServices?.[0]?.schemas ?? [];
        yieldToApp(
          inflection,
          introspection,
          schemas.filter((schema) => schema !== OWN_SCHEMA),
        );
      },
    },
  },
};
