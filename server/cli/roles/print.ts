import { stringify } from "yaml";
import { type Entry, type RolesDocument, SECTIONS } from "./outline.ts";

const KEY_ORDER = `name title description is_staff inherits roles permissions groups workspaces
  workspace branch_pattern path node_types operations fields except_fields condition`.split(/\s+/);

function rank(key: string): number {
  return KEY_ORDER.includes(key) ? KEY_ORDER.indexOf(key) : KEY_ORDER.length;
}

/** Keys in the order that people write them. A condition stays as it is, since its nulls are values. */
function tidy(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(tidy);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value)
      .filter(([, part]) => part !== null)
      .toSorted(([one], [other]) => rank(one) - rank(other))
      .map(([key, part]) => [key, key === "condition" ? part : tidy(part)]),
  );
}

export function printDocument(document: RolesDocument, asJson: boolean): string {
  return asJson ? JSON.stringify(tidy(document), null, 2) : stringify(tidy(document), { lineWidth: 0 }).trimEnd();
}

/** A line for each setting, and for each item of a list. */
function linesOf(entry: Entry | undefined): string[] {
  const { name: _name, ...settings } = tidy(entry ?? {}) as Entry;
  return Object.entries(settings).flatMap(([key, value]) =>
    [value].flat().map((item) => `${key}: ${JSON.stringify(item)}`),
  );
}

function compareEntries(label: string, before: Entry | undefined, after: Entry | undefined): string[] {
  const [old, current] = [linesOf(before), linesOf(after)];
  const changes = [
    ...old.filter((line) => !current.includes(line)).map((line) => `    - ${line}`),
    ...current.filter((line) => !old.includes(line)).map((line) => `    + ${line}`),
  ];
  if (!before) return [`+ ${label}`, ...changes];
  return changes.length > 0 ? [`~ ${label}`, ...changes] : [];
}

export function listChanges(before: RolesDocument, after: RolesDocument): string[] {
  return SECTIONS.flatMap((section) => {
    const names = new Set([...after[section], ...before[section]].map(({ name }) => name));
    const find = (document: RolesDocument, name: string): Entry | undefined =>
      document[section].find((entry) => entry.name === name);
    return [...names].flatMap((name) =>
      compareEntries(`${section.slice(0, -1)} ${name}`, find(before, name), find(after, name)),
    );
  });
}
