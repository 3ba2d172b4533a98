import { isSame } from "../core/decimals.ts";
import { invalidField } from "../core/errors.ts";
import { parseExactly, verbatimText } from "../core/exact-json.ts";

/** Each value that holds no others, with its path as a validation error spells it. */
function* leaves(value: unknown, path: string[]): Generator<[string, unknown]> {
  if (typeof value !== "object" || value === null) return yield [path.join(".").slice(0, 100), value];
  for (const [key, item] of Object.entries(value)) yield* leaves(item, [...path, key]);
}

/** Refuses valid JSON in which JSON.parse would change a number's value. `path` names the field that holds it. */
export function refuseRounding(json: string, path: string[] = []): void {
  for (const [field, value] of leaves(parseExactly(json), path)) {
    const digits = verbatimText(value);
    if (digits !== undefined && !isSame(digits, String(Number(digits)))) {
      throw invalidField(field, "has more digits than a JSON number keeps here: send it as text");
    }
  }
}

/** Where the JSON's text is gone, only a number's size shows that it may have been rounded. */
export function refuseLargeNumbers(parsed: unknown): void {
  for (const [field, value] of leaves(parsed, [])) {
    if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw invalidField(field, "is so large that it may have been rounded: send it as text");
    }
  }
}
