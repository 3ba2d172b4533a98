/** Values by the name of their setting, each as `current_setting` spells it. */
export type Settings = Record<string, string>;

/**
 * What Postern's statements and the driver's parsers take for granted. TimeZone, search_path and the order of day
 * and month are not here: Postern needs none of them, and the app's defaults and triggers may.
 */
export const OWN_SETTINGS: Settings = {
  default_transaction_isolation: "read committed",
  datestyle: "ISO",
  intervalstyle: "postgres",
  bytea_output: "hex",
  extra_float_digits: "1",
  standard_conforming_strings: "on",
  array_nulls: "on",
  transform_null_equals: "off",
  quote_all_identifiers: "off",
  row_security: "on",
};

/** A migrate takes as long as it takes, and so does the wait for another. */
export const MIGRATE_SETTINGS: Settings = {
  ...OWN_SETTINGS,
  statement_timeout: "0",
  transaction_timeout: "0",
  idle_in_transaction_session_timeout: "0",
  idle_session_timeout: "0",
};

/** Those of the settings in $1 that this server has, with another value. DateStyle counts up to its comma. */
export const DIFFERING = `(
  select coalesce(pg_catalog.jsonb_object_agg(wanted.key, wanted.value), '{}')
  from pg_catalog.jsonb_each_text($1) as wanted
  where pg_catalog.split_part(pg_catalog.current_setting(wanted.key, true), ',', 1) <> wanted.value
)`;

export function setForSession(settings: Settings): string {
  return Object.entries(settings)
    .map(([name, value]) => `set ${name} = '${value}';`)
    .join(" ");
}

/** Begins a transaction that has the settings, and leaves nothing of them in the session. */
export function beginWith({ default_transaction_isolation: level, ...others }: Settings): string {
  const changes = Object.entries(others).map(([name, value]) => `set local ${name} = '${value}'`);
  return [level ? `begin isolation level ${level}` : "begin", ...changes].join("; ");
}
