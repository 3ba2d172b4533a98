import { LRUCache } from "lru-cache";
import { type DocumentNode, GraphQLError, type GraphQLSchema, parse, validate } from "postgraphile/graphql";
import { refuseOversizedText } from "./limits.ts";
import { withExactLiterals } from "./values/requests.ts";

export type Checked = { document: DocumentNode; errors?: undefined } | { errors: readonly GraphQLError[] };

/** Parses and validates queries. The planner reuses a plan only for the very same document, so they are kept. */
export function documentReader(schema: GraphQLSchema): (query: string) => Checked {
  const documents = new LRUCache<string, DocumentNode>({
    max: 500,
    maxSize: 1_000_000,
    sizeCalculation: (_, query) => query.length,
  });
  return (query) => {
    const known = documents.get(query);
    if (known) return { document: known };
    try {
      refuseOversizedText(query);
      const parsed = parse(query);
      const errors = validate(schema, parsed);
      if (errors.length > 0) return { errors };
      const document = withExactLiterals(schema, parsed);
      documents.set(query, document);
      return { document };
    } catch (error) {
      if (error instanceof GraphQLError) return { errors: [error] };
      throw error;
    }
  };
}
