import { LIST_TYPES, listOfCodec, type PgCodec, TYPES } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { hasFinerSeconds, hasMorePlaces, holds } from "../../core/decimals.ts";
import { PosternError } from "../../core/errors.ts";
import { readDocument, restoreVerbatim } from "../../core/exact-json.ts";

type Cast = (value: SQL) => SQL;
type Interval = Record<(typeof UNITS)[number], number>;

const UNITS = ["years", "months", "days", "hours", "minutes", "seconds"] as const;
/** Beyond this, two amounts that are a cent apart can be one float. */
const MAX_MONEY = 2 ** 46;
const MAX_NAME_BYTES = 63;
const OFFSET = /:\d\d(?:\.\d+)?\s*(?:[+-][\d:]*[1-9][\d:]*|(?!(?:z|utc|gmt|am|pm|ad|bc)\b)[a-z][\w/+-]*)(?: bc)?\s*$/i;

export function inexact(message: string): PosternError {
  return new PosternError("validation_error", { message });
}

/** A list whose items are cast one by one. One of several dimensions is left as it is, for `flatList` to refuse. */
export function castEach(cast: Cast): Cast {
  return (list) => {
    const item = sql.identifier(Symbol("item"));
    const items = sql`array(select ${cast(item)} from unnest(${list}) ${item})::text`;
    return sql`(case when array_ndims(${list}) > 1 then (${list})::text when num_nonnulls(${list}) = 1 then ${items} end)`;
  };
}

function castBy(cast: Cast): Partial<PgCodec> {
  return { castFromPg: cast, listCastFromPg: castEach(cast) };
}

/** to_char gives null for infinity, and drops the era. */
function datesOf({ castFromPg }: PgCodec): Partial<PgCodec> {
  const format = castFromPg as Cast;
  return castBy(
    (value) => sql`(case
      when not isfinite(${value}) then (${value})::text
      when (${value}) < '0001-01-01' then ${format(value)} || ' BC'
      else ${format(value)} end)`,
  );
}

/** Postgres's own text keeps 24:00 and the stored offset. This pads it to microseconds and minutes. */
const times: Partial<PgCodec> = {
  ...castBy((value) => sql`(${value})::text`),
  fromPg(text: string | null) {
    const [, clock, fraction = "", offset = ""] = /^([\d:]{8})(?:\.(\d+))?(.*)$/.exec(text ?? "") ?? [];
    return clock ? `${clock}.${fraction.padEnd(6, "0")}${offset.length === 3 ? `${offset}:00` : offset}` : text;
  },
};

function timeWriter(type: string, hasZone: boolean): (text: string) => string {
  return (text) => {
    if (hasFinerSeconds(text, 6)) throw inexact(`A ${type} holds nothing finer than a microsecond.`);
    if (!hasZone && OFFSET.test(text.slice(0, 100))) throw inexact(`A ${type} has no time zone. Give none, or Z.`);
    return text;
  };
}

function writeDate(text: string): string {
  const clock = /\d\d?:\d\d(:[\d.]+)?/.exec(text)?.[0] ?? "";
  if (/[1-9]/.test(clock)) throw inexact("A date has no time of day.");
  return text;
}

function writeInterval(interval: Partial<Interval>): string {
  if (hasMorePlaces(String(interval.seconds), 6)) throw inexact("An interval holds nothing finer than a microsecond.");
  // With a sign on each part, IntervalStyle has no say in what it means.
  const parts = UNITS.map((unit) => [interval[unit] ?? 0, unit] as const).filter(([amount]) => amount !== 0);
  return parts.map(([amount, unit]) => `${amount > 0 ? "+" : ""}${amount} ${unit}`).join(" ") || "0 seconds";
}

const intervals: Partial<PgCodec> = {
  // to_char loses the fraction of negative seconds.
  ...castBy(
    (value) => sql`(case when not isfinite(${value}) then (${value})::text
      else to_char(${value}, 'YYYY_MM_DD_HH24_MI_') || extract(second from ${value})::text end)`,
  ),
  fromPg(text: string | null) {
    if (text === null) return null;
    const [years, months, days, hours, minutes, seconds] = text.split("_").map(Number);
    const interval = { years, months, days, hours, minutes, seconds } as Interval;
    // A cursor takes the JSON, and hands it to Postgres as it is.
    const toJSON = (): string => (text.endsWith("infinity") ? text : writeInterval(interval));
    return { ...interval, toJSON };
  },
  toPg: writeInterval,
};

/** NaN and the infinities stay text, which a Float refuses and a cursor keeps. */
function readFloat(text: string | null): number | string | null {
  return text !== null && Number.isFinite(Number(text)) ? Number(text) : text;
}

function writeReal(value: number | string): number | string {
  if (typeof value === "string" || holds(Math.fround(value), String(value))) return value;
  throw inexact(`A real cannot hold ${value} exactly.`);
}

const money: Partial<PgCodec> = {
  fromPg(text: string | null) {
    if (text === null || holds(Number(text), text)) return text;
    // A Float asks for valueOf, and refuses this. A cursor takes the JSON.
    return { valueOf: () => `${text} (too many digits)`, toJSON: () => text };
  },
  toPg(value: number | string | { toJSON(): string }) {
    if (typeof value === "object") return value.toJSON();
    if (typeof value === "number" && (Math.abs(value) >= MAX_MONEY || hasMorePlaces(String(value), 2))) {
      throw inexact(`Money cannot take ${value} exactly.`);
    }
    return value;
  },
};

function shortText(type: string, bytes: number): Partial<PgCodec> {
  return {
    toPg(text: string) {
      if (Buffer.byteLength(text) > bytes) throw inexact(`The text is too long for the type ${type}.`);
      return text;
    },
  };
}

const documents: Partial<PgCodec> = {
  fromPg: (text: string | null) => (text === null ? null : readDocument(text)),
  toPg: (value: unknown) => restoreVerbatim(JSON.stringify(value)),
};

const CORRECTIONS: Partial<Record<keyof typeof LIST_TYPES, Partial<PgCodec>>> = {
  json: documents,
  jsonb: documents,
  float: { fromPg: readFloat },
  float4: { fromPg: readFloat, toPg: writeReal },
  money,
  date: { ...datesOf(TYPES.date), toPg: writeDate },
  timestamp: { ...datesOf(TYPES.timestamp), toPg: timeWriter("timestamp", false) },
  timestamptz: { ...datesOf(TYPES.timestamptz), toPg: timeWriter("timestamptz", true) },
  time: { ...times, toPg: timeWriter("time", false) },
  timetz: { ...times, toPg: timeWriter("timetz", true) },
  interval: intervals,
  // Only the mask of a single host says nothing, and in IPv6 that is not /32.
  inet: { fromPg: (text: string | null) => text?.replace(text.includes(":") ? /\/128$/ : /\/32$/, "") ?? null },
  name: shortText("name", MAX_NAME_BYTES),
  char: shortText('"char"', 1),
};

/** A GraphQL list has one dimension, and the items of a deeper array would be run together. */
export function flatList(codec: PgCodec): void {
  const { fromPg } = codec;
  codec.fromPg = (text: string) => {
    if (/^(\[[^=]*=)?\{\{/.test(text)) throw inexact("A list cannot hold an array of several dimensions.");
    return fromPg(text);
  };
}

let areCorrected = false;

/** In place, because PostGraphile and its filters know the built-in codecs by their identity. */
export function correctBuiltInCodecs(): void {
  if (areCorrected) return;
  areCorrected = true;
  for (const [type, correction] of Object.entries(CORRECTIONS) as [keyof typeof LIST_TYPES, Partial<PgCodec>][]) {
    const { fromPg, toPg, castFromPg, listCastFromPg } = listOfCodec(
      Object.assign(TYPES[type], correction) as typeof TYPES.text,
      {},
    );
    Object.assign(LIST_TYPES[type], { fromPg, toPg, castFromPg, listCastFromPg });
  }
  for (const list of Object.values(LIST_TYPES)) flatList(list as PgCodec);
}
