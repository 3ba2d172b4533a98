import {
  isEnumCodec,
  LIST_TYPES,
  type PgCodec,
  type PgCodecWithAttributes,
  type PgResource,
  TYPES,
} from "postgraphile/@dataplan/pg";
import type { Notices } from "../notices.ts";
import { Ledger } from "./ledger.ts";
import { byCodePoints, legalName, legalValue } from "./spelling.ts";

type Inflection = GraphileBuild.Inflection;
// biome-ignore lint/suspicious/noExplicitAny: each inflector takes its own kind of subject.
type Subject = any;
type Inflector = (this: Inflection, previous: Subject, preset: unknown, ...subjects: Subject[]) => string;
type OwnerOf = (subject: Subject) => unknown;

const itself: OwnerOf = (subject) => subject;
const itsResource: OwnerOf = (subject) => subject.resource;
const itsKey: OwnerOf = (subject) => subject.unique;
const itsBase: OwnerOf = (subject) => subject.underlyingTypeName;

/** The inflectors that name a type, each with what it names the type for. */
const TYPE_NAMERS: Record<string, OwnerOf> = {
  tableType: itself,
  scalarCodecTypeName: itself,
  enumType: itself,
  inputType: itself,
  baseInputType: itself,
  patchType: itself,
  connectionType: itself,
  edgeType: itself,
  conditionType: itself,
  orderByType: itself,
  filterType: itself,
  filterFieldType: itself,
  filterFieldListType: itself,
  createInputType: itself,
  createPayloadType: itself,
  updatePayloadType: itsResource,
  deletePayloadType: itsResource,
  updateByKeysInputType: itsKey,
  deleteByKeysInputType: itsKey,
  customMutationInput: itsResource,
  customMutationPayload: itsResource,
  recordFunctionConnectionType: itsResource,
  scalarFunctionConnectionType: itsResource,
  recordFunctionEdgeType: itsResource,
  scalarFunctionEdgeType: itsResource,
  rangeType: itsBase,
  rangeBoundType: itsBase,
};

/** The inflectors that name a field or an order. Where two of those meet, fields.ts parts them. */
const FIELD_NAMERS =
  `attribute allRowsConnection allRowsList rowByUnique createField updateByKeysField deleteByKeysField
  tableFieldName tableEdgeField singleRelation singleRelationBackwards manyRelationConnection manyRelationList
  functionMutationResultFieldName orderByAttributeEnum computedAttributeOrder`.split(/\s+/);

/** The types of GraphQL and PostGraphile, which are there whether or not they are used. */
const SCALARS = `String Int Float Boolean BigInt BigFloat Datetime Date Time UUID JSON JSONPath XML BitString Oid
  InternetAddress CidrAddress MacAddress MacAddress8 TSVector TSQuery RegProc RegProcedure RegOper RegOperator RegClass
  RegType RegRole RegNamespace RegConfig RegDictionary Base64EncodedBinary KeyValueHash`.split(/\s+/);
const SHAPES = ["Interval", "Point", "Line", "LineSegment", "Box", "Path", "Polygon", "Circle"];
const BUILT_IN_TYPES = ["Query", "Mutation", "Subscription", "PageInfo", "Cursor", "ID", ...SCALARS, ...SHAPES];

const PAGE_ARGUMENTS = ["first", "last", "offset", "before", "after"];

/** Parts PostGraphile's inner names for types and sources, which must differ. It never reaches a GraphQL name. */
const INNER_MARK = "\0";

function unmarked(name: string): string {
  return name.split(INNER_MARK)[0] as string;
}

function describe({ name, extensions }: PgCodec | PgResource): string {
  return extensions?.pg ? `${extensions.pg.schemaName}.${extensions.pg.name}` : unmarked(name);
}

/** The inflectors' state, for one schema. */
class Namer {
  readonly #notices: Notices;
  readonly #ledgers = new Map<unknown, Ledger>();
  readonly #types = new Ledger(BUILT_IN_TYPES);
  readonly #tables = new Ledger();
  readonly #typeOwners = new Map<string, Map<unknown, object>>();
  #depth = 0;

  constructor(notices: Notices) {
    this.#notices = notices;
  }

  ledger(namespace: unknown, reserved: string[] = []): Ledger {
    const ledger = this.#ledgers.get(namespace) ?? new Ledger(reserved);
    this.#ledgers.set(namespace, ledger);
    return ledger;
  }

  /** Only a finished name is made legal and distinct, and not one that another inflector is still building on. */
  finish(inflection: Inflection, spell: () => string, part: (name: string) => string = (name) => name): string {
    this.#depth++;
    let name: string;
    try {
      name = spell();
    } finally {
      this.#depth--;
    }
    return this.#depth > 0 ? name : part(legalName(inflection, name));
  }

  claim(ledger: Ledger, name: string, owner: unknown, what: string): string {
    const suffix = ledger.suffix(name, owner);
    if (suffix) this.#notices.renamed(what, name, name + suffix);
    return name + suffix;
  }

  claimType(inflector: string, name: string, subject: Subject): string {
    // Descriptions ask for the table type of anything.
    if (inflector === "tableType" && !subject.attributes) return name;
    const family = inflector === "filterFieldType" ? "filterType" : inflector;
    const owners = this.#typeOwners.get(family) ?? new Map<unknown, object>();
    const owner = owners.get(subject) ?? {};
    this.#typeOwners.set(family, owners.set(subject, owner));
    // PostGraphile registers one for every table, and the schema has none of them.
    if (inflector === "baseInputType") return name + this.#types.suffix(name, owner);
    const isOwnType = ["tableType", "scalarCodecTypeName", "enumType"].includes(inflector);
    if (isOwnType && BUILT_IN_TYPES.includes(name)) {
      return name + this.#types.suffix(name, owner, inflector === "tableType" ? "Record" : "Type");
    }
    return this.claim(this.#types, name, owner, isOwnType ? `The type of ${describe(subject)}` : "A derived type");
  }

  /** Two tables with one singular are parted at the root, so that all the names of each agree. */
  tableSuffix(inflection: Inflection, codec: PgCodec, singular: string): string {
    const name = legalName(inflection, inflection.upperCamelCase(singular));
    return this.claim(this.#tables, name, codec, describe(codec)).slice(name.length);
  }
}

function innerNames(namer: Namer): Record<string, Inflector> {
  const codecs = new Ledger([...Object.values(TYPES), ...Object.values(LIST_TYPES)].map(({ name }) => name));
  const sources = new Ledger(Object.getOwnPropertyNames(Object.prototype));

  function mark(ledger: Ledger, name: string, owner: unknown): string {
    const suffix = ledger.suffix(name, owner);
    return suffix ? name + INNER_MARK + suffix : name;
  }

  function codecName(name: string, owner: object, original: string): string {
    return mark(codecs, name || byCodePoints(original), owner);
  }

  /** Runs an inflector on a copy of its subject that has the name without the mark. */
  const withoutMark: Inflector = (previous, _preset, subject) =>
    previous(Object.create(subject, { name: { value: unmarked(subject.name) } }));

  return {
    classCodecName: (previous, _preset, details) =>
      codecName(previous(details), details.pgClass, details.pgClass.relname),
    typeCodecName: (previous, _preset, details) => codecName(previous(details), details.pgType, details.pgType.typname),
    functionRecordReturnCodecName: (previous, _preset, details) =>
      codecName(previous(details), details.pgProc, details.pgProc.proname),
    tableResourceName: (previous, _preset, details) => mark(sources, previous(details), details.pgClass),
    functionResourceName: (previous, _preset, details) => mark(sources, previous(details), details.pgProc),
    resourceRelationName(previous, _preset, details) {
      const owner = `${details.pgConstraint._id} ${details.isReferencee}`;
      return mark(namer.ledger(details.localClass), previous(details) || "relation", owner);
    },
    _codecName: withoutMark,
    _resourceName: withoutMark,
    _functionName(previous, _preset, details) {
      const name = unmarked(previous(details));
      return /^[ -~]*\w[ -~]*$/.test(name) ? name : this.coerceToGraphQLName(name);
    },
  };
}

function typeNames(namer: Namer): Record<string, Inflector> {
  const inflectors: Record<string, Inflector> = {};
  for (const [inflector, ownerOf] of Object.entries(TYPE_NAMERS)) {
    inflectors[inflector] = function (previous, _preset, subject) {
      const plain = inflector === "scalarCodecTypeName" ? { ...subject, name: unmarked(subject.name) } : subject;
      return namer.finish(
        this,
        () => previous(plain),
        (name) => namer.claimType(inflector, name, ownerOf(subject)),
      );
    };
  }
  return {
    ...inflectors,
    _singularizedCodecName(previous, _preset, codec) {
      const singular = previous(codec);
      return codec.attributes ? singular + namer.tableSuffix(this, codec, singular) : singular;
    },
    _singularizedResourceName(previous, _preset, resource) {
      const { codec, parameters } = resource;
      if (parameters || !codec.attributes) return previous(resource);
      const singular = this.dontEndInInputOrPatch(this.singularize(this._codecName(codec)));
      return previous(resource) + namer.tableSuffix(this, codec, singular);
    },
  };
}

function fieldNames(namer: Namer): Record<string, Inflector> {
  const claimed = new Set<PgCodec>();
  const legal: Inflector = function (previous, _preset, ...subjects) {
    return namer.finish(this, () => previous(...subjects));
  };

  /** PostGraphile lets one function's field replace another's without a word. */
  function functionField(namespaceOf: (resource: PgResource) => unknown): Inflector {
    return function (previous, _preset, { resource }) {
      const name = legalName(this, previous({ resource }) || byCodePoints(resource.extensions.pg.name));
      return namer.claim(namer.ledger(namespaceOf(resource)), name, resource, `The function ${describe(resource)}`);
    };
  }

  return {
    ...Object.fromEntries(FIELD_NAMERS.map((inflector) => [inflector, legal])),
    customQueryField: functionField(() => "queries"),
    customMutationField: functionField(() => "mutations"),
    computedAttributeField: functionField(({ parameters }) => parameters?.[0]?.codec.attributes),
    _attributeName(previous, _preset, details) {
      const codec: PgCodecWithAttributes = details.codec;
      const ledger = namer.ledger(codec);
      const claim = (attributeName: string): string => {
        const base = previous({ ...details, attributeName });
        const name = legalName(this, this.camelCase(base));
        const what = `The column ${attributeName} of ${describe(codec)}`;
        return base + namer.claim(ledger, name, attributeName, what).slice(name.length);
      };
      // In the table's order, so that a new column never takes an older one's name.
      if (!claimed.has(codec)) Object.keys(codec.attributes).forEach(claim);
      claimed.add(codec);
      return claim(details.attributeName);
    },
    argument(previous, _preset, details) {
      const { resource, param } = details;
      const isPaged = !resource.isUnique && !resource.isMutation && !resource.isList;
      const reserved = isPaged ? PAGE_ARGUMENTS : [];
      const name = legalName(this, previous(details) || byCodePoints(param.name));
      const what = `The argument ${param.name} of ${describe(resource)}`;
      return namer.claim(namer.ledger(resource, reserved), name, param, what);
    },
    enumValue(previous, _preset, label, codec) {
      const spell = (each: string): string => legalValue(this, each in Object.prototype ? each : previous(each, codec));
      const labels = isEnumCodec(codec) ? codec.values.map(({ value }) => value) : [];
      // A label that is a legal value keeps it, wherever it stands.
      const reserved = labels.filter((each) => spell(each) === each);
      if (reserved.includes(label)) return label;
      return namer.claim(
        namer.ledger(codec, reserved),
        spell(label),
        label,
        `The label ${label} of ${describe(codec)}`,
      );
    },
  };
}

/** Makes each name that PostGraphile derives legal, and different from the others. One that already is stays. */
export function distinctNamesPlugin(notices: Notices): GraphileConfig.Plugin {
  const namer = new Namer(notices);
  return {
    name: "PosternDistinctNamesPlugin",
    after: ["PosternConventionsPlugin", "PosternSpellingPlugin", "PostGraphileConnectionFilterPlugin"],
    inflection: { replace: { ...innerNames(namer), ...typeNames(namer), ...fieldNames(namer) } },
  };
}
