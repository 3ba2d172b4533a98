import { expect } from "vitest";

const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'", "#x2F": "/", "#x60": "`", "#x3D": "=" };
const decode = (source) => source.replace(/&(\w+|#\w+);/g, (_all, name) => ENTITIES[name]);

/** The words of some markup. */
export const textOf = (source) =>
  decode(
    source
      .replaceAll("<wbr>", "")
      .replace(/<[^>]+>/g, " ")
      .replace(/\s+/g, " "),
  ).trim();

/** The words of each element that starts like this, such as `mark` or `p class="notice`. */
export function textsOf({ text }, start) {
  const [tag] = start.split(" ");
  return [...text.matchAll(new RegExp(`<${start}(?:[ "][^>]*)?>(.*?)</${tag}>`, "gs"))].map(([, inner]) =>
    textOf(inner),
  );
}

/** Someone who uses the pages below `base` with a cookie, as a browser without scripts would. */
function visitor(server, { token }, base) {
  const client = server.with({ cookie: `postern_session=${token}` });

  /** A list is sent as ticked boxes are. */
  function post(page, action, fields = {}) {
    const entries = Object.entries({ _action: action, ...fields });
    return client.form(
      `${base}/${page}`,
      entries.flatMap(([name, value]) => (Array.isArray(value) ? ["", ...value] : [value]).map((item) => [name, item])),
    );
  }

  /** Posts a form that must succeed, and gives the page that it leads to. */
  async function submit(page, action, fields) {
    const answer = await post(page, action, fields);
    expect([answer.status, textsOf(answer, 'p class="notice error')]).toEqual([303, []]);
    const next = await client.page(answer.headers.get("location"));
    expect(textsOf(next, 'p class="notice')).toHaveLength(1);
    return next;
  }

  const open = (page, query = {}) => client.page(`${base}/${page}?${new URLSearchParams(query)}`);
  return { client, open, post, submit };
}

export const consoleOf = (server, actor) => visitor(server, actor, `/console/organizations/${actor.organizationId}`);
export const platformOf = (server, actor) => visitor(server, actor, "/console/platform");

/** The first cell of each row of the page's tables. */
export const rowsOf = (page) => textsOf(page, 'th scope="row');

/** A new organization, with the console as its owner sees it. */
export async function teamOf(db, server) {
  const organization = await db.organization();
  const idOf = (table) => organization.owner.value(`select id from postern_public.${table} order by id desc`);
  return { ...organization, ...consoleOf(server, organization.owner), idOf };
}
