import { LIST_TYPES, type PgCodec } from "postgraphile/@dataplan/pg";
import { Kind } from "postgraphile/graphql";
import { sql } from "postgraphile/pg-sql2";
import { castEach, correctBuiltInCodecs, flatList, inexact } from "./codecs.ts";
import { precisionPlugin } from "./precision.ts";

/** Without bounds, an empty range would pass for the one that holds everything, and so would a null. */
function correctRange(codec: PgCodec): void {
  const { castFromPg: cast, fromPg } = codec;
  codec.fromPg = (text: string) => {
    if (text === "empty") throw inexact("An empty range has no bounds to show.");
    return fromPg(text);
  };
  if (!cast) return;
  codec.castFromPg = (range) =>
    sql`(case when isempty(${range}) then 'empty' when not isempty(${range}) then ${cast(range)} end)`;
  codec.listCastFromPg = castEach(codec.castFromPg);
}

function readBase64(text: unknown): Buffer {
  const bytes = Buffer.from(String(text), "base64");
  // Node skips what it cannot read.
  const bare = String(text).replace(/[\s=]/g, "").replaceAll("+", "-").replaceAll("/", "_");
  if (typeof text !== "string" || bytes.toString("base64url") !== bare) throw new Error("Invalid base64.");
  return bytes;
}

const CorrectionsPlugin: GraphileConfig.Plugin = {
  name: "PosternCorrectionsPlugin",
  gather: {
    hooks: {
      pgCodecs_PgCodec(_info, { pgCodec, pgType }) {
        if (pgType.typtype === "r") correctRange(pgCodec);
        const isBuiltIn = Object.values<unknown>(LIST_TYPES).includes(pgCodec);
        if (pgCodec.arrayOfCodec && !isBuiltIn) {
          const cast = pgCodec.castFromPg && pgCodec.arrayOfCodec.attributes && pgCodec.arrayOfCodec.castFromPg;
          if (cast) pgCodec.castFromPg = castEach(cast);
          flatList(pgCodec);
        }
      },
    },
  },
  schema: {
    hooks: {
      // As it is registered, so that the scalars of domains, which are copies, read strictly too.
      build(build) {
        const register = build.registerScalarType;
        build.registerScalarType = function (name, scope, spec, origin) {
          const strict: typeof spec = () => ({
            ...spec(),
            parseValue: readBase64,
            parseLiteral: (node) => readBase64(node.kind === Kind.STRING ? node.value : undefined),
          });
          register.call(this, name, scope, name === "Base64EncodedBinary" ? strict : spec, origin);
        };
        return build;
      },
    },
  },
};

/** A type that PostGraphile does not know, such as vector or a multirange, is a String in Postgres's own notation. */
function otherTypesPlugin(): GraphileConfig.Plugin {
  const codecs: PgCodec[] = [];
  return {
    name: "PosternOtherTypesPlugin",
    after: ["PgCodecsPlugin", "PgLtreePlugin"],
    gather: {
      hooks: {
        pgCodecs_findPgCodec({ inflection }, event) {
          const { pgType, serviceName } = event;
          const isEmptyEnum = pgType.typtype === "e" && pgType.getEnumValues()?.length === 0;
          if ((event.pgCodec && !isEmptyEnum) || pgType.typtype === "p") return;
          event.pgCodec = {
            name: inflection.typeCodecName({ pgType, serviceName }),
            sqlType: sql.identifier(pgType.getNamespace()?.nspname ?? "", pgType.typname),
            fromPg: (text) => text,
            toPg: (text) => text,
            attributes: undefined,
            executor: null,
            hasNaturalEquality: false,
            hasNaturalOrdering: false,
          };
          codecs.push(event.pgCodec);
        },
      },
    },
    schema: {
      hooks: {
        init: {
          before: ["PgCodecs"],
          callback(init, build) {
            for (const codec of codecs) build.setGraphQLTypeForPgCodec(codec, ["input", "output"], "String");
            return init;
          },
        },
      },
    },
  };
}

/** Every value is read and written exactly, or refused. */
export function valuePlugins(): GraphileConfig.Plugin[] {
  correctBuiltInCodecs();
  return [CorrectionsPlugin, otherTypesPlugin(), precisionPlugin()];
}
