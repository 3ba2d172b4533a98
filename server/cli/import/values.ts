/** What is wrong with one line. The rest of the file goes on. */
export class LineProblem extends Error {}

export function readText(name: string, value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value === "object") throw new LineProblem(`${name} must be text`);
  const text = String(value).trim();
  if (text.includes("\0") || !text.isWellFormed())
    throw new LineProblem(`${name} holds a character that cannot be stored`);
  return /^(|null|NULL|\\N)$/.test(text) ? undefined : text;
}

const YES = /^(true|t|yes|y|1|waar|ja)$/i;
const NO = /^(false|f|no|n|0|onwaar|nee)$/i;

export function readFlag(name: string, value: unknown): boolean | undefined {
  const text = readText(name, value);
  if (text === undefined) return undefined;
  if (YES.test(text) || NO.test(text)) return YES.test(text);
  throw new LineProblem(`${name} must be true or false, and not ${JSON.stringify(text.slice(0, 40))}`);
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/i;

/** Only year-first dates, since 01/02/2024 could be either month. A time without a zone is UTC. */
export function readTime(name: string, value: unknown): Date | undefined {
  const text = readText(name, value);
  if (text === undefined) return undefined;
  const [, day = "", time = "00:00", hours = "+00", minutes = "00"] = ISO_TIME.exec(text) ?? [];
  const parsed = new Date(`${day}T${time}${hours}:${minutes}`);
  // JavaScript reads 30 February as a day in March.
  if (parsed.getUTCFullYear() > 0 && new Date(day).toJSON()?.startsWith(day)) return parsed;
  throw new LineProblem(
    `${name} must be like 2024-01-31 or 2024-01-31T12:00:00Z, and not ${JSON.stringify(text.slice(0, 40))}`,
  );
}

/** For a column that holds either a flag or the time at which it became true. */
export function readFlagOrTime(name: string, value: unknown): boolean | undefined {
  return /\d{4}|\d+[/.-]\d+[/.-]\d+/.test(readText(name, value) ?? "") || readFlag(name, value);
}

/** A nested object, which CSV holds as JSON text. */
export function readObject(value: unknown): Record<string, unknown> {
  try {
    return Object(typeof value === "string" && value.startsWith("{") ? JSON.parse(value) : value || {});
  } catch {
    return {};
  }
}
