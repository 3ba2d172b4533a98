import express from "express";
import { afterAll, expect, test, vi } from "vitest";
import { loadRoutes } from "../../../server/rest/routes/index.ts";
import { openStage } from "./stage.ts";
import { ANYTHING, BODIES, choose, describe, HEADERS, TEXTS } from "./values.ts";

// Express is asked which routes there are, and each handler which fields it reads, so new ones need no entry here.
const registrations = vi.spyOn(express.Router.prototype, "route");
const stage = await openStage();
const routes = registrations.mock.results.flatMap(({ value: { path, methods } }) =>
  Object.keys(methods)
    .filter((method) => method !== "_all")
    .flatMap((method) => [path].flat().map((one) => ({ method: method.toUpperCase(), path: one }))),
);
registrations.mockRestore();
const operations = await loadRoutes(stage.db.pools.owner);

const fieldsByRoute = new Map();
let fieldsRead = new Set();
const { dispatch } = express.Route.prototype;
express.Route.prototype.dispatch = function (request, ...rest) {
  const watched = (fields) =>
    new Proxy(fields, {
      get(target, name) {
        if (typeof name === "string" && !(name in Object.prototype)) fieldsRead.add(name);
        return target[name];
      },
    });
  if (request.body) request.body = watched(request.body);
  Object.defineProperty(request, "query", { value: watched(request.query), configurable: true });
  return dispatch.call(this, request, ...rest);
};
afterAll(() => {
  express.Route.prototype.dispatch = dispatch;
});

const asText = (value) => (typeof value === "string" ? value.toWellFormed() : JSON.stringify(value));
const asForm = (fields) =>
  Object.entries(fields).flatMap(([name, value]) =>
    value === undefined
      ? []
      : [value]
          .flat()
          .slice(0, 3)
          .map((one) => [name, asText(one)]),
  );

/** Sends a request that is sound but for `changes`, and gives its status. */
function sender({ method, path }, client, samples, fields) {
  return async (changes, { isForm = false, ...options } = {}) => {
    const values = { ...samples, ...changes };
    const filled = path
      .replace(/[{}]/g, "")
      .replace(/[:*](\w+)/g, (_, name) => encodeURIComponent(asText(values[name] ?? crypto.randomUUID())));
    const given = Object.fromEntries([...fields].map((name) => [name, values[name]]));
    const hasBody = !["GET", "DELETE"].includes(method);
    const content = isForm ? { form: asForm(given) } : { json: given };
    const url = hasBody ? filled : `${filled}?${new URLSearchParams(asForm(given))}`;
    return (await client.request(method, url, { ...(hasBody && content), ...options })).status;
  };
}

test("the walk finds /v1, /auth and /graphql, each by its whole path", () => {
  const paths = routes.map(({ path }) => path);

  expect(paths).toEqual(expect.arrayContaining(["/v1/me", "/auth/login", "/graphql", "/readyz"]));
  expect(paths.filter((path) => !/^\/(auth|v1|graphi?ql|console|home|\w+z$|\.well-known|$)/.test(path))).toEqual([]);
});

test.each(routes)("$method $path answers bad input without a 5xx", async (route) => {
  const place = `${route.method} ${route.path}`;
  const declared = operations.find(
    ({ method, path }) => `${method.toUpperCase()} /v1${path.replace(/\{(\w+)\}/g, ":$1")}` === place,
  );
  const { client, samples } = await stage.enter(declared?.name);
  const fields = new Set(Object.keys({ ...declared?.body, ...declared?.query }));
  fieldsByRoute.set(place, fields);
  fieldsRead = declared ? new Set() : fields;
  if (declared?.pageBy) fields.add("limit").add("cursor");
  const send = sender(route, client, samples, fields);
  const faults = [];
  const judge = (what, status, isAcceptable = status < 500) =>
    isAcceptable || faults.push(`${what}: ${status} ${stage.lastError()}`);

  if (route.method !== "GET") {
    for (const [what, body] of choose(Object.entries(BODIES), 2, place)) {
      const status = await send({}, body);
      judge(what, status, status >= 400 && status < 500);
    }
  }
  for (const headers of choose(HEADERS, 2, place)) judge(describe(headers), await send({}, { headers }));
  for (const [, name] of route.path.matchAll(/[:*](\w+)/g)) {
    for (const text of choose(TEXTS, 2, place + name)) judge(`${name} ${describe(text)}`, await send({ [name]: text }));
  }
  if (!declared) judge("no fields", await send({}));
  // The set grows as the handler gets further.
  for (const name of fields) {
    for (const value of choose(ANYTHING, 4, place + name))
      judge(`${name} ${describe(value)}`, await send({ [name]: value }));
    for (const text of declared ? [] : choose(TEXTS, 2, place + name)) {
      judge(`form ${name} ${describe(text)}`, await send({ [name]: text }, { isForm: true }));
    }
  }

  expect(faults).toEqual([]);
});

test("the walk learnt the fields of the routes that do not declare them", () => {
  expect([...fieldsByRoute.get("POST /auth/login")]).toEqual(expect.arrayContaining(["email", "password"]));
  expect([...fieldsByRoute.get("GET /auth/sign-in")]).toContain("redirect_to");
});
