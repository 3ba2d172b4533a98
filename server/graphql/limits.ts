import {
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLNamedType,
  type GraphQLSchema,
  getNamedType,
  getOperationAST,
  isInterfaceType,
  isObjectType,
  Kind,
  Lexer,
  type SelectionSetNode,
  Source,
  TokenKind,
  valueFromASTUntyped,
} from "postgraphile/graphql";
import { invalidField, PosternError } from "../core/errors.ts";

export const DEFAULT_PAGE_SIZE = 100;
const MAX_PAGE_SIZE = 1000;
const MAX_DEPTH = 16;
const MAX_FIELDS = 2000;
const MAX_COST = 100_000;
/** Each root field is a transaction of its own. */
const ROOT_FIELD_COST = 1000;
const MAX_TOKENS = 10_000;
const MAX_BRACKET_DEPTH = 64;
/** Validation compares every pair of fields that share a name. */
const MAX_NAME_REPEATS = 250;

const OPENING: string[] = [TokenKind.BRACE_L, TokenKind.BRACKET_L];
const CLOSING: string[] = [TokenKind.BRACE_R, TokenKind.BRACKET_R];

function tooCostly(message: string): PosternError {
  return new PosternError("query_too_costly", { message });
}

/** Runs before parsing and validation, which a flood of text would keep busy. */
export function refuseOversizedText(query: string): void {
  const lexer = new Lexer(new Source(query));
  const repeats = new Map<string, number>();
  let depth = 0;
  for (let count = 1; lexer.advance().kind !== TokenKind.EOF; count++) {
    const { kind, value } = lexer.token;
    if (OPENING.includes(kind)) depth++;
    if (CLOSING.includes(kind)) depth--;
    if (kind === TokenKind.NAME) repeats.set(value, (repeats.get(value) ?? 0) + 1);
    if (depth > MAX_BRACKET_DEPTH) throw new PosternError("query_too_deep");
    if (count > MAX_TOKENS) throw tooCostly(`The query has more than ${MAX_TOKENS} tokens.`);
    if (kind === TokenKind.NAME && (repeats.get(value) ?? 0) > MAX_NAME_REPEATS) {
      throw tooCostly(`The query uses one name more than ${MAX_NAME_REPEATS} times.`);
    }
  }
}

interface Operation {
  schema: GraphQLSchema;
  document: DocumentNode;
  operationName?: string | null | undefined;
  variableValues?: Record<string, unknown> | null | undefined;
}

function pageSize(field: FieldNode, variables: Record<string, unknown>): number {
  const sizes: number[] = [];
  for (const { name, value } of field.arguments ?? []) {
    const size = ["first", "last", "offset"].includes(name.value) ? valueFromASTUntyped(value, variables) : undefined;
    if (typeof size !== "number") continue;
    if (size < 0) throw invalidField(name.value, "cannot be negative");
    if (name.value === "offset") continue;
    if (size > MAX_PAGE_SIZE) {
      throw new PosternError("page_too_large", { message: `${name.value} can be at most ${MAX_PAGE_SIZE}.` });
    }
    sizes.push(size);
  }
  return sizes.length > 0 ? Math.max(1, ...sizes) : DEFAULT_PAGE_SIZE;
}

/** The cost of a validated operation is the most rows that it could return. */
export function refuseCostlyOperation({ schema, document, operationName, variableValues }: Operation): void {
  const operation = getOperationAST(document, operationName);
  if (!operation) return;
  const defaults = operation.variableDefinitions?.map(({ variable, defaultValue }) => [
    variable.name.value,
    defaultValue && valueFromASTUntyped(defaultValue),
  ]);
  const variables = { ...Object.fromEntries(defaults ?? []), ...variableValues };
  const fragments = new Map<string, FragmentDefinitionNode>();
  for (const each of document.definitions)
    if (each.kind === Kind.FRAGMENT_DEFINITION) fragments.set(each.name.value, each);
  let fields = 0;
  let cost = 0;

  function measure(
    selections: SelectionSetNode,
    type: GraphQLNamedType | null | undefined,
    rows: number,
    depth: number,
  ): void {
    for (const selection of selections.selections) {
      if (++fields > MAX_FIELDS) throw tooCostly(`The query selects more than ${MAX_FIELDS} fields.`);
      if (selection.kind === Kind.FIELD) {
        measureField(selection, type, rows, depth);
        continue;
      }
      const fragment = selection.kind === Kind.INLINE_FRAGMENT ? selection : fragments.get(selection.name.value);
      const condition = fragment?.typeCondition && schema.getType(fragment.typeCondition.name.value);
      if (fragment) measure(fragment.selectionSet, condition ?? type, rows, depth);
    }
  }

  function measureField(
    node: FieldNode,
    parent: GraphQLNamedType | null | undefined,
    rows: number,
    depth: number,
  ): void {
    // Introspection reads no rows, and its standard query is deeper than any other should be.
    const field = isObjectType(parent) || isInterfaceType(parent) ? parent.getFields()[node.name.value] : undefined;
    if (field && depth > MAX_DEPTH) {
      throw new PosternError("query_too_deep", { message: `The query nests more than ${MAX_DEPTH} levels deep.` });
    }
    const isPaged = field?.args.some((arg) => arg.name === "first");
    const fieldRows = isPaged ? rows * pageSize(node, variables) : rows;
    const isWrapper = ["nodes", "edges", "node", "pageInfo"].includes(node.name.value) && !isPaged;
    if (field && node.selectionSet && !isWrapper) cost += fieldRows;
    if (depth === 1 && node.name.value !== "__typename") cost += ROOT_FIELD_COST;
    if (cost > MAX_COST) {
      throw tooCostly(
        `The query could cost more than ${MAX_COST} rows. Ask for smaller pages with first, or for fewer root fields.`,
      );
    }
    if (node.selectionSet) measure(node.selectionSet, field && getNamedType(field.type), fieldRows, depth + 1);
  }

  measure(operation.selectionSet, schema.getRootType(operation.operation), 1, 1);
}
