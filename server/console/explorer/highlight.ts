import { type Content, html } from "../../ui/html.ts";

const TOKEN =
  /("(?:[^"\\]|\\.)*"|'(?:[^']|'')*')|(&&|\|\||[=!<>]=|[!<>+*/%^?-]|\b(?:and|or|not|is|in|select|from|where|exists|any)\b)|(\bauth\b(?:\.\w+)*|\bit\b(?![\w.]*\()|\b[a-z_][\w.]*(?=\())|\b(true|false|null|\d+(?:\.\d+)?)\b/gi;

const KINDS = ["string", "operator", "caller", "constant"];

/** Colours a rule, or its SQL. */
export function highlight(source: string): Content {
  const parts: Content[] = [];
  let position = 0;
  for (const match of source.matchAll(TOKEN)) {
    const kind = KINDS[match.slice(1).findIndex((group) => group !== undefined)];
    parts.push(source.slice(position, match.index), html`<span class="token-${kind}">${match[0]}</span>`);
    position = match.index + match[0].length;
  }
  return [parts, source.slice(position)];
}

/** Marks a span as Postgres counts it: in code points, from 1, with the end excluded. */
export function highlightSpan(source: string, [start, end]: [number, number]): Content {
  const characters = [...source];
  const part = (from: number, to?: number): Content => highlight(characters.slice(from, to).join(""));
  return html`${part(0, start - 1)}<mark>${part(start - 1, end - 1)}</mark>${part(end - 1)}`;
}
