import { SetupError } from "../../core/errors.ts";
import { type Entry, MAX_ENTRY_LENGTH, toKey } from "./entry.ts";

/** An object whose users are in an array, after at most some plain fields such as a total. */
const WRAPPER = /^\s*\{(?:\s*"[^"]*"\s*:\s*(?:"[^"]*"|[\w.+-]+)\s*,)*\s*"(?:users|data)"\s*:\s*\[/;

function toEntry(line: number, source: string): Entry {
  try {
    const fields = Object.entries(JSON.parse(source)).map(([name, value]) => [toKey(name), value]);
    return { line, fields: Object.fromEntries(fields) };
  } catch {
    return { line, problem: "it is not valid JSON" };
  }
}

/**
 * Reads an array of objects, one object after another, or {"users": [...]}. It only finds where each
 * object starts and ends, so that one is in memory at a time and the report can name its line.
 */
export async function* readJson(text: AsyncIterable<string>, head: string): AsyncGenerator<Entry> {
  const opening = (WRAPPER.exec(head) ?? /^\s*\[/.exec(head))?.[0] ?? "";
  let toSkip = opening.length;
  let [line, firstLine, depth] = [1, 1, 0];
  let [isInString, isEscaped, isClosed] = [false, false, false];
  let source = "";

  for await (const piece of text) {
    let start = 0;
    for (let index = 0; index < piece.length; index++) {
      const character = piece.charAt(index);
      if (character === "\n") line++;
      if (toSkip-- > 0) continue;

      if (isInString) {
        isInString = isEscaped || character !== '"';
        isEscaped = !isEscaped && character === "\\";
      } else if (depth > 0) {
        isInString = character === '"';
        if (character === "{") depth++;
        if (character === "}" && --depth === 0) yield toEntry(firstLine, source + piece.slice(start, index + 1));
      } else if (character === "{" && !isClosed) {
        [depth, firstLine, start, source] = [1, line, index, ""];
      } else if (character === "]" && opening && !isClosed) {
        if (opening.includes("{")) return;
        isClosed = true;
      } else if (!/[\s,]/.test(character)) {
        throw new SetupError(`Line ${line} is not valid: each user must be a JSON object.`);
      }
    }
    if (depth > 0) source += piece.slice(start);
    if (source.length > MAX_ENTRY_LENGTH) {
      throw new SetupError(`The object at line ${firstLine} is not closed, or is over ${MAX_ENTRY_LENGTH} characters.`);
    }
  }
  if (depth > 0) throw new SetupError(`The file ends inside the object at line ${firstLine}.`);
  if (opening && !isClosed) throw new SetupError(`The file ends at line ${line}, before its array does.`);
}
