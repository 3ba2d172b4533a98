import { expect, test } from "vitest";
import { highlight } from "../../server/console/explorer/highlight.ts";
import { html } from "../../server/ui/html.ts";

test("items, quantifiers and arithmetic are coloured, and a minus in a text is not", () => {
  const page = html`${highlight("sizes.count(it * 1.5 > item) - 1 < 0 || kit > 'a-b'")}`.source;

  const tokens = [...page.matchAll(/<span class="token-(\w+)">(.*?)<\/span>/g)];
  const of = (kind) => tokens.filter(([, found]) => found === kind).map(([, , text]) => text);
  expect(of("caller")).toEqual(["sizes.count", "it"]);
  expect(of("operator")).toEqual(["*", "&gt;", "-", "&lt;", "||", "&gt;"]);
  expect(of("constant")).toEqual(["1.5", "1", "0"]);
});
