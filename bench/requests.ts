import { type HttpRequest, post } from "./load.ts";
import type { Caller } from "./site.ts";

const bearer = ({ token }: Caller): Record<string, string> => ({ authorization: `Bearer ${token}` });

export const me = (caller: Caller): HttpRequest => ({ method: "GET", path: "/v1/me", headers: bearer(caller) });

export const permissionCheck = (caller: Caller): HttpRequest => ({
  ...me(caller),
  path: "/v1/me/permissions/posts.read",
});

export function graphqlList(caller: Caller): HttpRequest {
  return post("/graphql", { query: "{ posts(first: 20, orderBy: ID_DESC) { nodes { id title } } }" }, bearer(caller));
}
