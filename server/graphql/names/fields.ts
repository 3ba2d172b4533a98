import type { PgCodecWithAttributes } from "postgraphile/@dataplan/pg";
import { get, type Step } from "postgraphile/grafast";
import { isType } from "postgraphile/graphql";
import type { Notices } from "../notices.ts";
import { freeSuffix } from "./ledger.ts";

type Fields = Record<string, unknown>;

/** A field or an order carries its own plan, and so works under any name. */
function isMovable(value: unknown): boolean {
  const { type, extensions } = (value ?? {}) as { type?: unknown; extensions?: { grafast?: { apply?: unknown } } };
  return isType(type) || extensions?.grafast?.apply !== undefined;
}

/** Where two fields of a type would have one name, the second gets a number, and neither is lost. */
export function fieldPlugins(notices: Notices): GraphileConfig.Plugin[] {
  const beforeFunctions = new WeakMap<object, Fields>();

  function place(fields: Fields, name: string, field: unknown, what: string): void {
    const free = name + freeSuffix(name, (each) => Object.hasOwn(fields, each));
    if (free !== name) notices.renamed(what, name, free);
    const config = field as { type?: unknown; plan?: unknown; apply?: unknown; applyPlan?: unknown };
    // Without a plan, a field reads whatever has its name.
    const isOutput = config.type && !config.apply && !config.applyPlan;
    if (free !== name && isOutput) config.plan ??= (parent: Step) => get(parent as Step<Fields>, name);
    fields[free] = field;
  }

  const noting: GraphileConfig.Plugin = {
    name: "PosternNoteFieldsPlugin",
    after: ["PgMutationUpdateDeletePlugin"],
    before: ["PgCustomTypeFieldPlugin"],
    schema: {
      hooks: {
        GraphQLObjectType_fields(fields, _build, { Self }) {
          beforeFunctions.set(Self, { ...fields });
          return fields;
        },
      },
    },
  };

  const parting: GraphileConfig.Plugin = {
    name: "PosternPartFieldsPlugin",
    after: ["PgCustomTypeFieldPlugin"],
    schema: {
      hooks: {
        build(build) {
          const extend = build.extend.bind(build);
          build.extend = ((base: Fields, extra: Fields, hint: string, onConflict?: "throw" | "recoverable") => {
            const entries = Object.entries(extra);
            if (!entries.some(([name, value]) => name in base && base[name] !== value && isMovable(value))) {
              return extend(base, extra, hint, onConflict);
            }
            const what = hint ? `A field (${hint.replace(/\0\d+/g, "")})` : "A field";
            for (const [name, field] of entries) place(base, name, field, what);
            return base;
          }) as typeof build.extend;
          return build;
        },
        // A function takes the name of a column, a relation or a table's root field. A table keeps its mutations.
        GraphQLObjectType_fields(fields, _build, { Self, scope }) {
          for (const [name, earlier] of Object.entries(beforeFunctions.get(Self) ?? {})) {
            const ofFunction = fields[name];
            if (ofFunction === earlier) continue;
            const [keeper, mover] = scope.isRootMutation ? [earlier, ofFunction] : [ofFunction, earlier];
            Object.assign(fields, { [name]: keeper });
            place(fields, name, mover, `A field of ${Self.name}`);
          }
          return fields;
        },
        // An update's input has the key's columns beside `patch`, and one of them may be called that.
        GraphQLInputObjectType_fields(fields, build, { scope, Self }) {
          const codec = scope.pgResource?.codec as PgCodecWithAttributes;
          const key = scope.isPgUpdateByKeysInputType ? (scope.pgResourceUnique?.attributes ?? []) : [];
          const column = key.find((attributeName) => build.inflection.attribute({ attributeName, codec }) === "patch");
          const attribute = column === undefined ? undefined : codec.attributes[column];
          if (!attribute) return fields;
          place(fields, "patch", fields.patch, `The patch of ${Self.name}`);
          const type = new build.graphql.GraphQLNonNull(
            build.getGraphQLTypeByPgCodec(attribute.codec, "input") as never,
          );
          return Object.assign(fields, { patch: { type, description: attribute.description } });
        },
      },
    },
  };

  return [noting, parting];
}
