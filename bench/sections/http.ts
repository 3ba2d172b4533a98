import type { Comparison, Contender } from "../comparison.ts";
import { type HttpRequest, httpSide, post, send } from "../load.ts";
import { startPeer, startPostern } from "../processes.ts";
import { timesAsMany } from "../report.ts";
import { graphqlList, me, permissionCheck } from "../requests.ts";
import { applyRule, RULES } from "../rules.ts";
import { type Caller, createDatabase } from "../site.ts";

type Headers = Record<string, string>;

/** A second each. A server takes some five seconds of load to reach its full speed. */
const ROUNDS = 24;

function postern<Body>(request: (caller: Caller) => HttpRequest, read: (body: Body) => unknown): Contender {
  return async (site, cleanUp) => {
    await applyRule(site, RULES.permission);
    const { url } = await startPostern(site, "serve", cleanUp);
    return httpSide(url, site.callers.map(request), read);
  };
}

/** Signs a user up, who founds an organization, which makes it their session's active one. */
async function joinBetterAuth(url: string, { email, id }: Caller): Promise<Headers> {
  const user = { email, name: email, password: "correct horse battery" };
  const signedUp = await send(url, post("/api/auth/sign-up/email", user, { origin: url }));
  const headers = { origin: url, cookie: signedUp.headers.getSetCookie()[0]?.split(";")[0] as string };
  await send(url, post("/api/auth/organization/create", { name: id, slug: id }, headers));
  return headers;
}

function betterAuth<Body>(request: (headers: Headers) => HttpRequest, read: (body: Body) => unknown): Contender {
  return async (site, cleanUp) => {
    const { url } = await startPeer("better-auth", await createDatabase(site.cluster, "better_auth"), cleanUp);
    const sessions = await Promise.all(site.callers.map((caller) => joinBetterAuth(url, caller)));
    return httpSide(url, sessions.map(request), read);
  };
}

const barePostGraphile: Contender = async (site, cleanUp) => {
  const { url } = await startPeer("postgraphile", site.url("owner"), cleanUp);
  const query = `query ($organizationId: UUID) {
    posts(first: 20, orderBy: ROW_ID_DESC, condition: { organizationId: $organizationId }) { nodes { id: rowId title } }
  }`;
  const requests = site.callers.map(({ organizationId }) => post("/graphql", { query, variables: { organizationId } }));
  return httpSide(url, requests, (body) => body);
};

export const rest: Comparison[] = [
  {
    work: "`GET /v1/me`, against Better Auth `get-session`",
    rounds: ROUNDS,
    verdict: timesAsMany(3),
    ours: postern(me, (body: { data: { email: string } }) => body.data.email),
    theirs: betterAuth(
      (headers) => ({ method: "GET", path: "/api/auth/get-session", headers }),
      (body: { user: { email: string } }) => body.user.email,
    ),
  },
  {
    work: "Permission check, against Better Auth `has-permission`",
    rounds: ROUNDS,
    verdict: timesAsMany(4),
    ours: postern(permissionCheck, (body: { data: { allowed: boolean } }) => body.data.allowed),
    theirs: betterAuth(
      (headers) => post("/api/auth/organization/has-permission", { permissions: { member: ["create"] } }, headers),
      (body: { success: boolean }) => body.success,
    ),
  },
];

export const graphql: Comparison[] = [
  {
    work: "GraphQL list, against bare PostGraphile",
    rounds: ROUNDS,
    verdict: timesAsMany(0.8),
    ours: postern(graphqlList, (body) => body),
    theirs: barePostGraphile,
  },
];
