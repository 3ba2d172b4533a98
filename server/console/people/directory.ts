import type { Option } from "../parts/fields.ts";
import type { Moment } from "../parts/values.ts";
import { select, type View } from "../view.ts";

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
  after?: string | null;
  limit: number;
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
  order by m.principal_id
  limit $6`;

/** The members whom the caller may see, oldest account first. */
export function findMembers(view: View, { search = "", ids, groupId, after, limit }: MemberFilter): Promise<Member[]> {
  return select(view, MEMBERS, [view.organization?.id, search, ids, groupId, after, limit]);
}

/** Gives the function that names these principals. One who is no member, or no longer, goes by the end of their id. */
export async function namesOf(view: View, ids: (string | null)[]): Promise<(id: string) => string> {
  const wanted = [...new Set(ids)].filter((id) => id !== null);
  const members = view.params.organization_id ? await findMembers(view, { ids: wanted, limit: wanted.length }) : [];
  const names = new Map(members.map(({ id, name }) => [id, name]));
  return (id) => names.get(id) ?? (id === view.me.id ? view.me.email : null) ?? `…${id.slice(-12)}`;
}

export function memberOptions(members: Member[]): Option[] {
  return members
    .map(({ id, name, email }) => ({ value: id, label: email && email !== name ? `${name} (${email})` : name }))
    .sort((one, other) => one.label.localeCompare(other.label));
}

export function roleOptions(view: View): Promise<Option[]> {
  const roles = `select code as value, name as label, description as hint
    from postern_public.roles where organization_id = $1 order by rank, code`;
  return select(view, roles, [view.organization?.id]);
}
