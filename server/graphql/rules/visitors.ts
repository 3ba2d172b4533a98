import type { PgCodec, PgResource } from "postgraphile/@dataplan/pg";
import { context, sideEffect } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { Exchange } from "../exchange.ts";
import { belongsToApp } from "../ownership.ts";
import { marked, REQUIRE_ADMITTED } from "./app-mark.ts";
import type { SurfaceOf } from "./surfaces.ts";

/** Root fields and relations start from `find`, and come back empty. Any other use of the table is refused. */
function guardTable(table: PgResource): void {
  const from = table.from as SQL;
  const find = table.find.bind(table);
  Object.assign(table, { from: marked(from) });
  table.find = (spec) => {
    Object.assign(table, { from });
    try {
      const select = find(spec);
      select.where(sql`(select postern.is_admitted())`);
      return select;
    } finally {
      Object.assign(table, { from: marked(from) });
    }
  };
}

/** Compiled policies turn away anonymous callers and guests. This has Postgres do so for the rest of the app. */
export function visitorsPlugin(surfaceOf: SurfaceOf): GraphileConfig.Plugin {
  const isProtected = (codec: PgCodec | undefined): boolean => surfaceOf(codec) !== undefined;

  return {
    name: "PosternVisitorsPlugin",
    gather: {
      hooks: {
        pgProcedures_PgResourceOptions(_info, { pgProc, resourceOptions }) {
          const { from, parameters, isMutation } = resourceOptions;
          // A computed column that has only its caller's rights is part of a row that the rules gave them.
          const isPartOfRow = !isMutation && !pgProc.prosecdef && isProtected(parameters?.[0]?.codec);
          if (belongsToApp(resourceOptions) && !isPartOfRow && typeof from === "function") {
            resourceOptions.from = (...args) => marked(from(...args));
          }
        },
      },
    },
    schema: {
      hooks: {
        init(init, build) {
          for (const resource of Object.values<PgResource>(build.pgResources)) {
            if (belongsToApp(resource) && !resource.parameters && !isProtected(resource.codec)) guardTable(resource);
          }
          return init;
        },
        GraphQLObjectType_fields_field(field, _build, { scope }) {
          const { plan } = field;
          // Defaults and triggers run before a new row meets its policies.
          if (!plan || !scope.isPgCreateMutation || !isProtected(scope.pgFieldResource?.codec)) return field;
          field.plan = (parent, args, info) => {
            sideEffect(context().get("exchange"), (exchange) =>
              (exchange as Exchange).prepareWrite({ text: `select ${REQUIRE_ADMITTED}` }),
            );
            return plan(parent, args, info);
          };
          return field;
        },
      },
    },
  };
}
