import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import Mustache from "mustache";

/** Template sources by file name: `NAME.LANGUAGE.txt`, optionally `NAME.LANGUAGE.html`, and `layout.html`. */
export type Templates = Record<string, string>;

export interface RenderedMail {
  subject: string;
  text: string;
  html: string;
}

const folder = join(dirname(createRequire(import.meta.url).resolve("postern/package.json")), "worker/templates");

/** A checkout on Windows may have CRLF. */
function readTemplate(name: string): string {
  return readFileSync(join(folder, name), "utf8").replace(/^\uFEFF|\r/g, "");
}

const builtIn: Templates = Object.fromEntries(readdirSync(folder).map((name) => [name, readTemplate(name)]));

export const BUILT_IN_LANGUAGES: string[] = ["en", "nl"];

const SUBJECT_AND_BODY = /^\s*Subject:[ \t]*(\S.*)\n+([\s\S]*)$/i;
const BUTTON = /^(.+):\n(\S+)$/;

/** Why an app's template cannot be used, if it cannot. */
export function findTemplateProblem(filename: string, source: string): string | undefined {
  const [, name] = /^([a-z-]+)\.[a-z]{2,3}\.(?:txt|html)$/.exec(filename) ?? [];
  if (filename !== "layout.html" && !(`${name}.en.txt` in builtIn)) {
    const known = Object.keys(builtIn).filter((file) => file.endsWith(".en.txt"));
    return `the name must be layout.html, or like one of ${known.join(", ")}, in any language, as .txt or .html.`;
  }
  if (filename.endsWith(".txt") && !SUBJECT_AND_BODY.test(source)) {
    return 'the first line must be "Subject: ...", with the text below it.';
  }
  try {
    Mustache.parse(source);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

/** In the default HTML, a label above the link becomes a button, and the code stands out. */
function toBlocks(text: string, values: Record<string, unknown>): object[] {
  return text.split(/\n{2,}/).map((paragraph) => {
    const [, label, target] = BUTTON.exec(paragraph) ?? [];
    if (target && target === values.link) return { button: label };
    return paragraph === values.code ? { digits: paragraph } : { paragraph };
  });
}

/** Renders in the first of `languages` that has the template, or else in English. */
export function renderMail(
  name: string,
  languages: (string | null | undefined)[],
  values: Record<string, unknown>,
  overrides: Templates,
): RenderedMail {
  const templates = { ...builtIn, ...overrides };
  const primaryTags = languages.map((tag) => tag?.toLowerCase().split(/[-_]/)[0]);
  const language = primaryTags.find((tag) => `${name}.${tag}.txt` in templates) ?? "en";
  const [, subjectSource, bodySource] = SUBJECT_AND_BODY.exec(templates[`${name}.${language}.txt`] ?? "") ?? [];
  if (subjectSource === undefined || bodySource === undefined) throw new Error(`There is no mail template ${name}.`);

  const asText = (source: string): string => Mustache.render(source, values, {}, { escape: String });
  const subject = asText(subjectSource).replace(/\s+/g, " ").trim();
  const text = asText(bodySource).trim();
  const htmlSource = templates[`${name}.${language}.html`] ?? templates["layout.html"] ?? "";
  const html = Mustache.render(htmlSource, { ...values, language, subject, blocks: toBlocks(text, values) });
  return { subject, text: `${text}\n`, html };
}
