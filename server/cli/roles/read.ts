import { text as readAll } from "node:stream/consumers";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import { SetupError } from "../../core/errors.ts";
import { streamText } from "../import/text.ts";
import { outline, type RolesDocument } from "./outline.ts";

const MAXIMUM_LENGTH = 5_000_000;

export type Place = PropertyKey[];

export interface RolesFile {
  document: RolesDocument;
  /** `FILE:LINE: problem`, at the nearest part of that place that the file has. */
  describe(place: Place, problem: string): string;
}

function offsetOf(parsed: Document, place: Place): number {
  let node: unknown = parsed.contents;
  let offset = parsed.contents?.range?.[0] ?? 0;
  for (const step of place) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = isSeq(node) ? node.items[step as number] : pair?.value;
    const marker = pair?.key ?? node;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
  }
  return offset;
}

/** What the parser lets through, but would change a rule's meaning or cannot be stored. */
function findTraps(parsed: Document): [number, string][] {
  const traps: [number, string][] = [];
  visit(parsed, {
    Node(_, node) {
      const offset = node.range?.[0] ?? 0;
      // YAML would read the ! of `condition: ! node.locked` as a tag, and drop it.
      if (node.tag) traps.push([offset, "Put quotes around a value that starts with !."]);
      if (isScalar(node) && /[\0\p{Surrogate}]/u.test(String(node.value)))
        traps.push([offset, "A value holds a character that cannot be stored."]);
    },
    Pair(_, { key, value }) {
      if (isScalar(key) && key.value === "condition" && isScalar(value) && value.value === null && !value.source)
        traps.push([key.range?.[0] ?? 0, "condition is empty. Write one, or leave the key out."]);
    },
    Alias(_, alias) {
      if (!alias.resolve(parsed)) traps.push([alias.range?.[0] ?? 0, "Put quotes around a value that starts with *."]);
    },
  });
  return traps;
}

/** JSON is YAML too, so one parser reads both and knows the lines. */
export async function readRolesFile(path: string, encoding: string | undefined): Promise<RolesFile> {
  const source = await readAll(streamText(path, encoding));
  if (source.length > MAXIMUM_LENGTH) throw new SetupError(`${path} is over the limit of 5 million characters.`);
  const lineCounter = new LineCounter();
  const parsed = parseDocument(source, { lineCounter, prettyErrors: false, merge: true });
  const at = (offset: number, problem: string): string => `${path}:${lineCounter.linePos(offset).line}: ${problem}`;

  const faults = [
    ...findTraps(parsed),
    ...parsed.errors.map(({ pos, message }): [number, string] => [pos[0], message]),
  ];
  // Pasted from a web page, and invisible. The parser's own message does not name it.
  const noBreak = source.search(/(^ *|:)\u00a0/m);
  if (parsed.errors.length > 0 && noBreak >= 0)
    faults.unshift([noBreak, "Replace the no-break space with a plain one."]);
  if (faults.length > 0) throw new SetupError(faults.map((fault) => at(...fault)).join("\n"));

  // A bare list is the roles.
  const isList = isSeq(parsed.contents);
  const describe = (place: Place, problem: string): string =>
    at(offsetOf(parsed, place.slice(isList ? 1 : 0)), problem);
  const content = expand(parsed, path);
  const { data, error } = outline.safeParse(isList ? { roles: content } : content);
  if (data) return { document: data, describe };

  const problems = error.issues.flatMap((issue) =>
    issue.code === "unrecognized_keys"
      ? issue.keys.map((key) => describe([...issue.path, key], `${key} is not a known key here.`))
      : describe(
          issue.path,
          `${issue.path.findLast((step) => typeof step === "string") ?? "The file"} ${issue.message}.`,
        ),
  );
  throw new SetupError(problems.join("\n"));
}

function expand(parsed: Document, path: string): unknown {
  try {
    // The round trip refuses an alias that holds itself.
    return JSON.parse(JSON.stringify(parsed.toJS({ maxAliasCount: 1000 })));
  } catch (error) {
    throw new SetupError(`${path}: its aliases cannot be expanded. ${(error as Error).message.split("\n")[0]}`);
  }
}
