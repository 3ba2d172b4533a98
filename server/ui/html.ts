import Mustache from "mustache";

/** Markup that is known to be safe. Only the `html` tag makes it. */
class Markup {
  readonly source: string;

  constructor(source: string) {
    this.source = source;
  }
}

export type Html = Markup;

export type Content = Html | string | number | false | null | undefined | Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (Array.isArray(content)) return content.map(render).join("");
  return content === false || content === null || content === undefined ? "" : Mustache.escape(String(content));
}

/** Escapes every value, so that users' text stays text. Always quote an attribute that holds one. */
export function html(strings: TemplateStringsArray, ...values: Content[]): Html {
  return new Markup(strings.map((literal, index) => literal + render(values[index])).join(""));
}
