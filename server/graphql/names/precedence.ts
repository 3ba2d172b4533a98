import type { PgCodec, PgCodecWithAttributes, PgResource } from "postgraphile/@dataplan/pg";
import { belongsToApp } from "../ownership.ts";

/** The app's before ours, granted ones before others, and then by name, so that every start agrees. */
function rank(table: PgCodec): string {
  const isGranted = Object.values(table.attributes ?? {}).some(({ extensions }) => extensions?.canSelect);
  const { schemaName, name } = table.extensions?.pg ?? { schemaName: "", name: table.name };
  return [belongsToApp(table) ? 0 : 1, isGranted ? 0 : 1, schemaName, name].join(" ");
}

function isPlainQuery({ parameters, isUnique, isMutation, extensions }: PgResource): boolean {
  return Boolean(parameters && isUnique && !isMutation && extensions?.canExecute);
}

/** A name goes to whoever asks for it first. This asks, in order, for those who must not lose theirs. */
export const PrecedencePlugin: GraphileConfig.Plugin = {
  name: "PosternPrecedencePlugin",
  schema: {
    hooks: {
      build(build) {
        const { inflection, input } = build;
        const tables = Object.values<PgCodec>(input.pgRegistry.pgCodecs).filter((codec) => codec.attributes);
        tables.sort((first, second) => (rank(first) < rank(second) ? -1 : 1));
        const types = tables.map((table) => inflection.tableType(table as PgCodecWithAttributes));
        // PostBaseInput is for the table post_base, before it is the unused base input of posts.
        for (const type of types.filter((each) => each.endsWith("Base"))) inflection.inputType(type);

        // Of two functions with one name, PostGraphile by itself serves the last.
        for (const resource of Object.values<PgResource>(input.pgRegistry.pgResources).filter(isPlainQuery).reverse()) {
          const isComputed = resource.parameters?.[0]?.codec.attributes !== undefined;
          inflection[isComputed ? "computedAttributeField" : "customQueryField"]({ resource: resource as never });
        }
        return build;
      },
    },
  },
};
