import {
  type DocumentNode,
  GraphQLFloat,
  GraphQLInt,
  type GraphQLNamedType,
  type GraphQLScalarType,
  type GraphQLSchema,
  getNamedType,
  isInputObjectType,
  isScalarType,
  isSpecifiedScalarType,
  Kind,
  type OperationDefinitionNode,
  TypeInfo,
  typeFromAST,
  type ValueNode,
  visit,
  visitWithTypeInfo,
} from "postgraphile/graphql";
import { holds } from "../../core/decimals.ts";
import { PosternError } from "../../core/errors.ts";
import { changesAsNumber, verbatim, verbatimText } from "../../core/exact-json.ts";
import { refuseUnstorable } from "../../http/input.ts";

type Type = GraphQLNamedType | undefined;
type Variables = Record<string, unknown>;

/** A domain's scalar is a copy of its base type's. */
function isKindOf(type: Type, base: Type): boolean {
  return isScalarType(type) && type.parseLiteral === (base as GraphQLScalarType | undefined)?.parseLiteral;
}

function toFloat(text: string, type: Type): number {
  if (holds(Number(text), text)) return Number(text);
  throw new PosternError("validation_error", {
    message: `${type?.name ?? "A number"} cannot hold ${text.slice(0, 50)} exactly.`,
  });
}

/** Rewrites the numbers in JSON literals, which the planner would round, and refuses a Float that does not fit. */
export function withExactLiterals(schema: GraphQLSchema, document: DocumentNode): DocumentNode {
  const types = new TypeInfo(schema);
  const json = schema.getType("JSON") ?? undefined;

  function keepDigits(literal: ValueNode): ValueNode {
    const keep = ({ value }: { value: string }): ValueNode | undefined =>
      changesAsNumber(value) ? { kind: Kind.STRING, value: verbatim(value) } : undefined;
    return visit(literal, { IntValue: keep, FloatValue: keep });
  }

  /** On the way out of a field or an argument, since inside a JSON literal nothing has a type. */
  function rewrite<Node extends object>(key: "value" | "defaultValue"): { leave(node: Node): Node | undefined } {
    return {
      leave(node) {
        const literal = (node as Record<string, ValueNode | undefined>)[key];
        const isJson = isKindOf(getNamedType(types.getInputType()), json);
        return literal && isJson ? { ...node, [key]: keepDigits(literal) } : undefined;
      },
    };
  }

  function checkFloat({ value }: { value: string }): void {
    const type = getNamedType(types.getInputType());
    if (isKindOf(type, GraphQLFloat)) toFloat(value, type);
  }

  const visitor = visitWithTypeInfo(types, {
    StringValue: ({ value }) => refuseUnstorable(value),
    IntValue: checkFloat,
    FloatValue: checkFloat,
    Argument: rewrite("value"),
    ObjectField: rewrite("value"),
    VariableDefinition: rewrite("defaultValue"),
  });
  return visit(document, visitor);
}

/** Gives each number that `parseExactly` kept the form in which its variable's type takes it whole. */
export function exactVariables(schema: GraphQLSchema, operation: OperationDefinitionNode, given: Variables): Variables {
  const json = schema.getType("JSON") ?? undefined;

  function convertNumber(text: string, type: Type): unknown {
    const isPlain = isKindOf(type, GraphQLFloat) || isKindOf(type, GraphQLInt);
    const takesText = isScalarType(type) && !isSpecifiedScalarType(type) && !isPlain;
    const isSmallInteger = Number.isSafeInteger(Number(text)) && holds(Number(text), text);
    return takesText && !isSmallInteger ? text : toFloat(text, type);
  }

  function convert(value: unknown, type: Type): unknown {
    if (isKindOf(type, json)) return value;
    const text = verbatimText(value);
    if (text !== undefined) return convertNumber(text, type);
    if (Array.isArray(value)) return value.map((item) => convert(item, type));
    if (typeof value !== "object" || value === null) return value;
    const fields = isInputObjectType(type) ? type.getFields() : undefined;
    return convertEach(value, (name) => getNamedType(fields?.[name]?.type));
  }

  /** Without a prototype, where GraphQL would find a value for a field called `constructor`. */
  function convertEach(object: object, typeOf: (name: string) => Type): Variables {
    const converted = Object.create(null);
    for (const [name, value] of Object.entries(object)) converted[name] = convert(value, typeOf(name));
    return converted;
  }

  const types = new Map(operation.variableDefinitions?.map(({ variable, type }) => [variable.name.value, type]));
  const declared = Object.fromEntries(Object.entries(given).filter(([name]) => types.has(name)));
  return convertEach(declared, (name) => getNamedType(typeFromAST(schema, types.get(name) as never)));
}
