import type { Content } from "../../ui/html.ts";
import { readAll } from "../operations.ts";
import type { Option } from "../parts/fields.ts";
import { dialog, type Form } from "../parts/forms.ts";
import type { Moment } from "../parts/values.ts";
import { asked, select, type View } from "../view.ts";

export interface Member {
  id: string;
  /** The best name there is: their own, else their address, else their id. */
  name: string;
  email: string | null;
  kind: string;
  is_blocked: boolean;
  roles: string[];
  groups: string[];
  manager_id: string | null;
  joined_at: Moment;
}

export interface MemberFilter {
  search?: string;
  ids?: string[];
  groupId?: string;
  workspaceId?: string;
  after?: string | null;
  limit: number;
}

export interface Workspace {
  id: string;
  name: string;
  node_types: string[];
  anonymous_interfaces: string[];
  default_roles: string[];
}

const MEMBERS = `
  select p.id, coalesce(p.display_name, email, p.id::text) as name, email, p.kind, p.blocked_at is not null as is_blocked,
    postern_public.memberships_roles(m) as roles, m.manager_id, m.created_at as joined_at,
    array(
      select g.name
      from postern_public.group_members i
      join postern_public.groups g on g.id = i.group_id
      where i.organization_id = m.organization_id and i.principal_id = p.id
      order by g.name
    ) as groups
  from postern_public.memberships m
  join postern_public.principals p on p.id = m.principal_id,
    postern_public.memberships_email(m) as email
  where m.organization_id = $1
    and ($2 in ('', p.id::text) or strpos(lower(concat_ws(' ', p.display_name, email)), lower($2)) > 0)
    and ($3::uuid[] is null or m.principal_id = any ($3))
    and ($4::uuid is null or m.principal_id in (select i.principal_id from postern_public.group_members i where i.group_id = $4))
    and ($5::uuid is null or m.principal_id > $5)
    and (
      $7::uuid is null
      or m.principal_id in (select w.principal_id from postern_public.workspace_roles w where w.workspace_id = $7)
    )
  order by m.principal_id
  limit $6`;

const USERS = `
  select u.id, coalesce(u.email, u.display_name) as name
  from unnest($1::text[]) as wanted, postern_public.platform_users(wanted) u`;

/** The members whom the caller may see, oldest account first. */
export function findMembers(view: View, filter: MemberFilter): Promise<Member[]> {
  const { search = "", ids, groupId, workspaceId, after, limit } = filter;
  return select(view, MEMBERS, [view.organization?.id, search, ids, groupId, after, limit, workspaceId]);
}

/** The names of those among these ids who are members, or on the platform's pages users. */
export async function findNames(view: View, ids: (string | null)[]): Promise<Map<string, string>> {
  const wanted = [...new Set(ids)].filter((id) => id !== null);
  const people = view.params.organization_id
    ? await findMembers(view, { ids: wanted, limit: wanted.length })
    : await select<{ id: string; name: string }>(view, USERS, [wanted]);
  return new Map(people.map(({ id, name }) => [id, name]));
}

/** Gives the function that names these principals. One who is no member, or no longer, goes by the end of their id. */
export async function namesOf(view: View, ids: (string | null)[]): Promise<(id: string) => string> {
  const names = await findNames(view, ids);
  return (id) => names.get(id) ?? (id === view.me.id ? view.me.email : null) ?? `…${id.slice(-12)}`;
}

export function memberOptions(members: Member[]): Option[] {
  return members
    .map(({ id, name, email }) => ({ value: id, label: email && email !== name ? `${name} (${email})` : name }))
    .sort((one, other) => one.label.localeCompare(other.label));
}

/** They apply by themselves, so there is no point in giving them. */
export const IMPLICIT_ROLES = ["anonymous", "authenticated_user"];

/** The roles that can be given, and any of those `held`, which a form must not drop unseen. */
export async function roleOptions(view: View, held: string[] = []): Promise<Option[]> {
  const roles = `select code as value, name as label, description as hint
    from postern_public.roles where organization_id = $1 order by rank, code`;
  const options = await select<Option>(view, roles, [view.organization?.id]);
  return options.filter(({ value }) => held.includes(value) || !IMPLICIT_ROLES.includes(value));
}

/** Ownership goes to one person at a time, and never by a group, a default or a workspace. */
export async function shareableRoleOptions(view: View, held?: string[]): Promise<Option[]> {
  return (await roleOptions(view, held)).filter(({ value }) => value !== "owner");
}

export function readWorkspaces(view: View): Promise<Workspace[]> {
  return readAll(view, "listWorkspaces");
}

/** Offers the members who match the page's search, and are not in this place yet. */
export async function additionDialog(view: View, place: string, present: Member[], form: Form): Promise<Content> {
  const found = await findMembers(view, { search: asked(view, "search"), limit: 200 });
  const options = memberOptions(found.filter(({ id }) => !present.some((member) => member.id === id)));
  if (options.length === 0) return null;
  return dialog(view, {
    ...form,
    opener: "Add a member",
    title: `Add a member to ${place}`,
    text: found.length === 200 && "These are the first 200. Search the page first to find others.",
    fields: [
      { name: "principal_id", label: "Member", kind: "select", options, isRequired: true },
      ...(form.fields ?? []),
    ],
  });
}
