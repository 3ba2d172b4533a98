import { hidden } from "../../ui/forms.ts";
import { type Content, type Html, html } from "../../ui/html.ts";
import { asked, here, type View } from "../view.ts";
import { type Field, renderField } from "./fields.ts";

export interface Form {
  /** One of the page's actions. */
  action: string;
  /** The words on its button. */
  label: string;
  /** Which item it is for: the arguments that name it, and its name for those who cannot see the row. `_form` tells two forms of one action apart. */
  args?: Record<string, string>;
  item?: string;
  fields?: Field[];
  isDangerous?: boolean;
}

export interface Dialog extends Form {
  title: string;
  text?: Content;
  /** The words on the button that opens it, if not the label. */
  opener?: string;
  isSecondary?: boolean;
}

function wasRefused({ request, error }: View, { action, args = {} }: Form): boolean {
  return !!error && Object.entries({ _action: action, ...args }).every(([name, value]) => request.body[name] === value);
}

const naming = (label: string, item: string | undefined): Content => item && html`aria-label="${label}: ${item}"`;

/** A form that was refused comes back with the error and what was typed. */
function post(view: View, form: Form, buttons: Html): Html {
  const { action, args = {}, fields = [] } = form;
  const id = `form-${++view.formCount}`;
  const error = wasRefused(view, form) ? view.error : undefined;
  const inputs = fields.map((field) =>
    renderField(
      `${id}-${field.name}`,
      error ? { ...field, value: view.request.body[field.name] } : field,
      error?.fields?.[field.name],
    ),
  );
  const isAboutField = fields.some(({ name }) => error?.fields?.[name]);
  const message = isAboutField ? "Nothing was changed. Correct what is marked below." : error?.message;
  const showsError = error && fields.length > 0;
  if (showsError) view.isErrorShown = true;

  return html`
    <form method="post" action="${here(view)}">
      ${showsError && html`<p class="notice error" role="alert" tabindex="-1" autofocus>${message}</p>`}
      ${Object.entries({ _action: action, ...args }).map(([name, value]) => hidden(name, value))}
      ${inputs} ${buttons}
    </form>`;
}

/** A button that acts at once. */
export function actionButton(view: View, form: Form): Html {
  return post(view, form, html`<button class="quiet" ${naming(form.label, form.item)}>${form.label}</button>`);
}

/** A form that is part of the page. */
export function formPanel(view: View, title: string, text: Content, form: Form): Html {
  return html`
    <section class="panel split">
      <div><h2>${title}</h2><p class="muted">${text}</p></div>
      ${post(view, form, html`<div class="buttons"><button>${form.label}</button></div>`)}
    </section>`;
}

/** A button that opens a form above the page. A popover needs no script. */
export function dialog(view: View, form: Dialog): Html {
  const { title, text, label, item, isDangerous, opener = label } = form;
  const id = `dialog-${++view.formCount}`;
  const isOpen = wasRefused(view, form) && form.fields !== undefined;
  const cancel = isOpen
    ? html`<a class="button quiet" href="${here(view)}">Cancel</a>`
    : html`<button type="button" class="quiet" popovertarget="${id}" popovertargetaction="hide">Cancel</button>`;
  const buttons = html`<div class="buttons"><button class="${isDangerous && "danger"}">${label}</button>${cancel}</div>`;
  const style = item || form.isSecondary ? "quiet" : "";
  return html`
    <button type="button" class="${style}" ${!isOpen && html`popovertarget="${id}"`} ${naming(opener, item)}>${opener}</button>
    <div id="${id}" class="dialog" role="dialog" aria-labelledby="${id}-title" ${!isOpen && "popover"}>
      <h2 id="${id}-title">${title}</h2>
      ${text && html`<p class="muted">${text}</p>`}
      ${post(view, form, buttons)}
    </div>`;
}

/** Asks before something that cannot be undone. */
export function confirmation(view: View, form: Form & { item: string }, consequence: string): Html {
  return dialog(view, { ...form, title: `${form.label} ${form.item}?`, text: consequence, isDangerous: true });
}

/** Fields that go into the query string, each filled from it unless it has a value. */
export function filterForm(view: View, fields: Field[], label: string, kept: Record<string, string> = {}): Html {
  const id = `form-${++view.formCount}`;
  const inputs = fields.map((field) =>
    renderField(`${id}-${field.name}`, { value: asked(view, field.name), ...field }),
  );
  return html`
    <form method="get" class="filters">
      ${Object.entries(kept).map(([name, value]) => hidden(name, value))}${inputs}<button class="quiet">${label}</button>
    </form>`;
}

export function searchForm(view: View, placeholder: string): Html {
  return filterForm(view, [{ name: "search", label: "Search", placeholder }], "Search");
}
