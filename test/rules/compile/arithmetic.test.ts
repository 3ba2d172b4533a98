import { expect, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, ada, matches } = await ruleWorld(`
  create table app.sums (
    id integer primary key, small smallint, whole integer, big bigint, exact numeric, single real, wide float8, price money,
    at timestamptz, local timestamp, day date, span interval, opens time, note text, data jsonb
  );
  insert into app.sums values
    (1, 2, 7, 10, 0.1, 0.5, 0.1, 1, '2030-03-09 12:00Z', '2030-03-10 12:00', '2030-03-10', '1 day', '09:00', '1h30m',
      '{"n": 3, "at": "2030-03-10T12:00:00", "span": "-1 2:00:00"}'),
    (2, 32767, 2147483647, 9223372036854775807, 1e131071, 3e38, 1.7e308, 1, '294276-12-31 00:00Z', '4713-01-01 BC',
      '5874897-12-31', '178000000 years', '24:00', '9999999999 years', '{"n": 1e400, "at": "2030-13-45", "span": "soon"}'),
    (3, 0, 0, 0, 'NaN', 'Infinity', 5e-324, 0, 'infinity', '-infinity', 'infinity', '0', '00:00', '', '{"n": "3", "span": 5}');
  insert into app.sums (id) values (4);
  create function app.is_even(n integer) returns boolean language sql immutable return n % 2 = 0;
  select postern.protect('app.sums'), postern.register_function('app.is_even')`);

const SETTINGS = [
  "set local timezone = 'America/New_York'; set local intervalstyle = 'sql_standard'; set local extra_float_digits = -15",
  "set local timezone = 'Pacific/Kiritimati'; set local datestyle = 'SQL, DMY'",
];

test.each([
  ["whole + small * 3 == 13 && (whole + small) * 3 == 27", [1]],
  ["whole -1 == 6 && whole-1-1 == 5 && whole - -1 == 8 && -whole * 2 == -14 && 2 * whole -1 * 4 == 10", [1]],
  ["whole / small == 3.5 && whole % small == 1 && -whole % small == -1 && 12 / small / 3 == 2", [1]],
  ["exact + 0.2 == 0.3 && wide + single == 0.6 && data.n * 2 == 6", [1]],
  ["big * big > whole + whole && small + 1 == 32768", [2]],
  ["whole / small == null && whole % small == null", [3, 4]],
  ["!(1 / whole > 0)", []],
  ["exact * exact == null && data.n + 0 == null", [2, 3, 4]],
  ["single * 1 == null", [3, 4]],
  ["wide * 2 > wide", [1]],
  ["wide * wide <= wide", [1, 3]],
  ["wide < data.n", [1]],
  ["hasSome([exact], [wide])", [1]],
  ["exact == wide && wide == exact", [1]],
  ["whole + 1 in [8, 1]", [1, 3]],
  ["is_even(whole + 1)", [1]],
  ["at + '1 day' == '2030-03-10 12:00' && at + span == local && local == span + at", [1]],
  ["at + '1 day' in ['2030-03-10 12:00']", [1]],
  ["day + '12 hours' == data.at && day > at + '11 hours' && day < at + '13 hours'", [1]],
  ["local - at == '24 hours' && local - day == span / 2 && (local - at) / '1 hour' == 24", [1]],
  ["at + '1 month' == '2030-04-08T12:00:00Z' && now() - '1 month' == now('1 month ago')", [1]],
  ["at + data.span == '2030-03-08 14:00' && duration(data.span) == '-1 2:00:00'", [1]],
  ["timestamp(data.at) - at == duration('24h') && duration(note) * 2 == '3 hours'", [1]],
  ["day + opens == timestamp('2030-03-10T09:00:00Z') && opens + '8 hours' == '17:00'", [1]],
  ["at + '1 day' == null && local - '1 year' == null && day + '1 day' == null", [2, 3, 4]],
  ["at - local > '0'", [2]],
  ["span * big == null && span + span == null", [2, 4]],
  ["span / 0 == null && duration(note) == null", [2, 3, 4]],
])("%s", async (rule, expected) => {
  expect(await matches("app.sums", rule)).toEqual(expected);

  for (const settings of SETTINGS) {
    const query =
      "select id from app.sums union all select n from generate_series(1, 4) n where postern.can('app.sums', 'read', n)";
    expect((await ada.column(`${settings}; ${query}`)).sort(), settings).toEqual([...expected, ...expected].sort());
  }
});

test.each([
  ["at - 1 > now()", "There is no moment - number at position 1."],
  ["note + 1 > 0", "There is no text + number at position 1."],
  ["price * 2 > 0", "There is no money * number at position 1."],
  ["at + 'soon' > now()", "soon is not a valid duration at position 6."],
  ["at + span > 'today'", "today is not a valid moment at position 13."],
  ["at - local > 5", "Expected a duration but found a number at position 14."],
  ["whole + 1", "Expected boolean but found a number at position 1."],
  ["whole + * 1", "Expected a value but found * at position 9."],
])("%j is refused", async (rule, message) => {
  await expect(matches("app.sums", rule)).rejects.toThrow(message);
});

test("a column that is compared with a calculated time keeps its index", async () => {
  await db.sql("create index on app.sums (local)");
  await matches("app.sums", "local > now() - '1 day'");

  const plan = await ada.column("set local enable_seqscan = off; explain select from app.sums");
  expect(plan.join("\n")).toMatch(/Index Cond: \(local > /);
});
