import type { GrafastInputFieldConfig } from "postgraphile/grafast";
import type { Introspection, PgType } from "postgraphile/graphile-build-pg/pg-introspection";
import { hasFinerSeconds, hasMorePlaces } from "../../core/decimals.ts";
import { invalidField } from "../../core/errors.ts";

/** Says what is wrong with a value that its column would round. */
type Check = (value: unknown) => string | undefined;

const HEADER_BYTES = 4;

function checkOfScalar(type: string, modifier: number): Check | undefined {
  if (type === "numeric") {
    // Eleven bits, with a sign.
    const scale = (((modifier - HEADER_BYTES) & 0x7ff) ^ 0x400) - 0x400;
    return (value) => (hasMorePlaces(String(value), scale) ? `holds only ${scale} decimal places` : undefined);
  }
  const places = modifier & 0xffff;
  const problem = `holds only ${places} decimal places of a second`;
  if (/^time(stamp)?(tz)?$/.test(type)) {
    return (value) => (hasFinerSeconds(String(value), places) ? problem : undefined);
  }
  if (type !== "interval") return undefined;
  return (value) => (hasMorePlaces(String((value as { seconds?: number }).seconds), places) ? problem : undefined);
}

/** The check for a declaration such as numeric(10, 2) or timestamp(3), also in a domain or an array. */
function checkOf(introspection: Introspection, type: PgType | undefined, modifier: number): Check | undefined {
  if (type?.typtype === "d") {
    const base = introspection.types.find(({ _id }) => _id === type.typbasetype);
    return checkOf(introspection, base, type.typtypmod ?? -1);
  }
  if (type?.typcategory !== "A") return type && modifier >= 0 ? checkOfScalar(type.typname, modifier) : undefined;
  const check = checkOf(introspection, type.getElemType(), modifier);
  if (!check) return undefined;
  return (items) =>
    (items as unknown[])
      .filter((item) => item !== null)
      .map(check)
      .find(Boolean);
}

/** Postgres rounds a value to its column's declared precision without a word. This refuses it. */
export function precisionPlugin(): GraphileConfig.Plugin {
  const checks = new WeakMap<object, Check>();
  return {
    name: "PosternPrecisionPlugin",
    gather: {
      hooks: {
        async pgCodecs_attribute({ helpers }, { serviceName, pgAttribute, attribute }) {
          const { introspection } = await helpers.pgIntrospection.getService(serviceName);
          const check = checkOf(introspection, pgAttribute.getType(), pgAttribute.atttypmod ?? -1);
          attribute.extensions ??= {};
          if (check) checks.set(attribute.extensions, check);
        },
      },
    },
    schema: {
      hooks: {
        GraphQLInputObjectType_fields_field(config, _build, { scope }) {
          const field = config as GrafastInputFieldConfig;
          const { apply } = field;
          const check = checks.get(scope.pgAttribute?.extensions ?? {});
          if (!apply || !check || scope.isPgConnectionConditionInputField) return field;
          field.apply = (target, value, info) => {
            const problem = value === null ? undefined : check(value);
            if (problem) throw invalidField(scope.fieldName, problem);
            return apply(target, value, info);
          };
          return field;
        },
      },
    },
  };
}
