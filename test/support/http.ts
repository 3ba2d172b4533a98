/** A client for the server at `url`. `as(actor)` and `with(headers)` give one that sends more. */
export function httpClient(url, defaults = {}) {
  async function request(method, path, { json, form, body, headers } = {}) {
    const response = await fetch(new URL(path, url), {
      method,
      redirect: "manual",
      headers: { ...(json !== undefined && { "content-type": "application/json" }), ...defaults, ...headers },
      body: form ? new URLSearchParams(form) : (body ?? JSON.stringify(json)),
    });
    const text = await response.text();
    const isJson = text && /[/+]json/.test(response.headers.get("content-type"));
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }

  const post = (path, json) => request("POST", path, { json });
  const withHeaders = (headers) => httpClient(url, { ...defaults, ...headers });

  /** Gives the data, or rejects with the first error's code and message. */
  async function graphql(query, variables) {
    const { status, body } = await post("/graphql", { query, variables });
    const [error] = body.errors ?? [];
    if (error) throw Object.assign(new Error(error.message), { status, ...error.extensions });
    return body.data;
  }

  return {
    url,
    request,
    post,
    graphql,
    get: (path) => request("GET", path),
    page: (path) => request("GET", path, { headers: { accept: "text/html" } }),
    form: (path, form) => request("POST", path, { form }),
    with: withHeaders,
    as: ({ token, organizationId }) =>
      withHeaders({ authorization: `Bearer ${token}`, ...(organizationId && { "x-organization-id": organizationId }) }),
  };
}

export const cookieOf = (response) => response.headers.getSetCookie()[0].split(";")[0];
