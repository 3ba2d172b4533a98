import { type Content, type Html, html } from "../../ui/html.ts";
import { breakable } from "./values.ts";

export interface Option {
  value: string;
  label: string;
  hint?: string | null;
}

export type Value = string | number | boolean | string[] | null | undefined;

export interface Field {
  name: string;
  label: string;
  /** "lines" is a list that is typed, and "choices" one that is ticked. */
  kind?: "text" | "email" | "url" | "number" | "date" | "password" | "area" | "lines" | "flag" | "select" | "choices";
  value?: Value;
  options?: Option[];
  hint?: Content;
  placeholder?: string;
  isRequired?: boolean;
}

export function optionsOf(labels: Record<string, string>): Option[] {
  return Object.entries(labels).map(([value, label]) => ({ value, label }));
}

/** Gives each field the stored value of its name. */
export function filled(fields: Field[], stored: object): Field[] {
  return fields.map((field) => ({ value: (stored as Record<string, Value>)[field.name], ...field }));
}

/** Without it, a form says nothing of boxes that are all unticked. */
const presence = (name: string): Html => html`<input type="hidden" name="${name}" value="">`;

function checkbox(name: string, { value, label, hint }: Option, isChecked: boolean): Html {
  return html`
    <label class="choice">
      <input type="checkbox" name="${name}" value="${value}" ${isChecked && "checked"}>
      <span>${breakable(label)}${hint && html`<span class="detail">${hint}</span>`}</span>
    </label>`;
}

function control({ kind = "text", options = [], placeholder }: Field, values: string[], attributes: Html): Html {
  if (kind === "select") {
    const items = options.map(
      ({ value, label }) => html`<option value="${value}" ${values.includes(value) && "selected"}>${label}</option>`,
    );
    return html`<select ${attributes}>${items}</select>`;
  }
  const example = placeholder && html`placeholder="${placeholder}"`;
  if (kind === "area" || kind === "lines") {
    return html`<textarea rows="3" ${attributes} ${example}>${values.join("\n")}</textarea>`;
  }
  // A secret is never sent back, not even into the form that was refused.
  if (kind === "password") return html`<input type="password" autocomplete="new-password" ${attributes}>`;
  return html`<input type="${kind}" value="${values[0]}" autocomplete="off" ${attributes} ${example}>`;
}

export function renderField(id: string, field: Field, problem?: string): Html {
  const { name, label, kind, hint, options = [] } = field;
  const values = [field.value ?? []].flat().map(String);
  const note = problem ? html`<span class="problem">${label} ${problem}.</span>` : hint;
  const help = note && html`<p class="hint" id="${id}-hint">${note}</p>`;

  if (kind === "flag") {
    return html`<div class="field">${presence(name)}${checkbox(name, { value: "true", label }, values.includes("true"))}${help}</div>`;
  }
  if (kind === "choices") {
    const boxes = options.map((option) => checkbox(name, option, values.includes(option.value)));
    return html`<fieldset class="field"><legend>${label}</legend>${help}${presence(name)}<div class="choices">${boxes}</div></fieldset>`;
  }
  const attributes = html`id="${id}" name="${name}" ${field.isRequired && "required"}
    ${help && html`aria-describedby="${id}-hint"`} ${problem && html`aria-invalid="true"`}`;
  return html`<div class="field"><label for="${id}">${label}</label>${control(field, values, attributes)}${help}</div>`;
}
