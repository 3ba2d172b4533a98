type Inflection = GraphileBuild.Inflection;

function isLegal(name: string): boolean {
  return /^(?!__)[_a-z]\w*$/i.test(name);
}

/** For a name that has no Latin spelling, such as "?" or an emoji. */
export function byCodePoints(name: string): string {
  return [...name].map((character) => `u${character.codePointAt(0)?.toString(16)}`).join("");
}

/** A legal name stays as it is. */
export function legalName(inflection: Inflection, name: string): string {
  if (isLegal(name)) return name;
  return inflection
    .coerceToGraphQLName(name)
    .trim()
    .replace(/\W+/g, "_")
    .replace(/^(__+|(?=\d)|$)/, "_");
}

/** The same for an enum's value, which cannot be one of GraphQL's three literals. */
export function legalValue(inflection: Inflection, name: string): string {
  return legalName(inflection, name).replace(/^(true|false|null)$/, "_$1");
}

export const SpellingPlugin: GraphileConfig.Plugin = {
  name: "PosternSpellingPlugin",
  after: ["TransliterationPlugin"],
  inflection: {
    replace: {
      coerceToGraphQLName(previous, _preset, name) {
        const latin = previous?.(name) ?? name;
        return /\w/.test(latin) ? latin : byCodePoints(name);
      },
    },
  },
};
