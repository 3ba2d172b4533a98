import { type ConnectionStep, lambda } from "postgraphile/grafast";
import { DEFAULT_PAGE_SIZE } from "./limits.ts";

function firstOrDefault([first, last]: readonly unknown[]): number | undefined {
  if (typeof first === "number") return first;
  return typeof last === "number" ? undefined : DEFAULT_PAGE_SIZE;
}

/** A list that is asked for without `first` or `last` gets one page, and not the whole table. */
export const DefaultPageSizePlugin: GraphileConfig.Plugin = {
  name: "PosternDefaultPageSizePlugin",
  after: ["PgFirstLastBeforeAfterArgsPlugin"],
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field, _build, { scope }) {
        const { plan } = field;
        if (!plan || !(scope.isPgFieldConnection || scope.isPgFieldSimpleCollection)) return field;
        field.plan = (parent, args, info) => {
          const page = plan(parent, args, info) as ConnectionStep<never>;
          const given = info.field.args.filter(({ name }) => name === "first" || name === "last");
          if (given.length > 0)
            page.setFirst(
              lambda(
                given.map(({ name }) => args.getRaw(name)),
                firstOrDefault,
                true,
              ),
            );
          return page;
        };
        return field;
      },
      // The plan above applies `first` in its place.
      GraphQLObjectType_fields_field_args(args, _build, { scope }) {
        if (!args.first || !(scope.isPgFieldConnection || scope.isPgFieldSimpleCollection)) return args;
        const description = `Only read the first \`n\` values of the set. Without this or \`last\`, ${DEFAULT_PAGE_SIZE}.`;
        return { ...args, first: { type: args.first.type, description } };
      },
    },
  },
};
