import type { Request } from "express";
import { call } from "../database/call.ts";
import type { PublicError } from "../http/catalogue.ts";
import { impersonationOf } from "../http/credentials.ts";
import { ANY_ORGANIZATION, asCaller } from "../http/gate.ts";
import { pathTo } from "../http/redirects.ts";
import type { Route } from "../rest/route.ts";

export interface Caller {
  id: string;
  email: string | null;
  display_name: string | null;
  is_superadmin: boolean;
  current_organization_id: string | null;
  current_roles: string[];
  current_permissions: string[];
}

interface OrganizationName {
  id: string;
  name: string;
}

export type Query = Record<string, string | null | undefined>;

/** One showing of a page: to whom, in which organization, and after which refusal. */
export interface View {
  request: Request;
  params: Record<string, string>;
  /** The routes of /v1, through which pages read and write. */
  operations: Route[];
  me: Caller;
  organization: OrganizationName | undefined;
  /** Those to switch to. */
  organizations: OrganizationName[];
  error?: PublicError | undefined;
  /** The refused form has shown the error, so the page need not. */
  isErrorShown?: boolean;
  /** For ids that are unique in the page. */
  formCount: number;
}

const OWN_ORGANIZATIONS = `
  select o.id, o.name
  from postern_public.organizations o
  where o.id = any (array(select m.organization_id from postern_public.memberships m where m.principal_id = $1) || $2::uuid)
  order by o.id = $2 desc, o.name
  limit 50`;

export function openView(request: Request, params: Record<string, string>, operations: Route[]): Promise<View> {
  return asCaller(
    request,
    async (client) => {
      const me = await call<Caller>(client, "postern_public.me");
      const { rows } = await client.query<OrganizationName>(OWN_ORGANIZATIONS, [me.id, me.current_organization_id]);
      const organization = rows.find(({ id }) => id === me.current_organization_id);
      return { request, params, operations, me, organization, organizations: rows, formCount: 0 };
    },
    params.organization_id ?? ANY_ORGANIZATION,
  );
}

/** Runs a query as the caller, under row-level security. */
export async function select<T extends object>(view: View, text: string, values: unknown[] = []): Promise<T[]> {
  const organizationId = view.params.organization_id ?? ANY_ORGANIZATION;
  return (await asCaller(view.request, (client) => client.query<T>(text, values), organizationId)).rows;
}

export const isSuperadmin = ({ me }: View): boolean => me.is_superadmin;

export const isOwnAdmin = ({ me }: View): boolean =>
  me.current_roles.some((role) => role === "owner" || role === "admin");

export const isAdmin = (view: View): boolean => isSuperadmin(view) || isOwnAdmin(view);

export const isImpersonating = ({ request }: View): boolean => impersonationOf(request) !== undefined;

export const holdsAsMember =
  (permission: string) =>
  ({ me }: View): boolean =>
    me.current_permissions.includes(permission);

export const holds =
  (permission: string) =>
  (view: View): boolean =>
    isSuperadmin(view) || holdsAsMember(permission)(view);

export function organizationPath(request: Request, id: string, page: string = "", query: Query = {}): string {
  return pathTo(request, `/console/organizations/${id}${page && `/${page}`}`, query);
}

/** A page of the organization that is being shown. */
export function linkTo(view: View, page: string, query: Query = {}): string {
  return organizationPath(view.request, String(view.organization?.id), page, query);
}

export function platformPath(request: Request, page: string, query: Query = {}): string {
  return pathTo(request, `/console/platform/${page}`, query);
}

/** A value of the query string. */
export function asked({ request }: View, name: string): string {
  const value = request.query[name];
  return typeof value === "string" ? value.trim() : "";
}

/** This page again, with some of its query changed. */
export function here(view: View, changes: Query = {}): string {
  const kept = Object.keys(view.request.query).map((name) => [name, asked(view, name)]);
  return pathTo(view.request, view.request.path, { ...Object.fromEntries(kept), done: null, ...changes });
}
