import { act, call } from "../support/functions.ts";

export const ALL = ["create", "read", "update", "delete", "translate", "relate", "unrelate"];

export const grant = (path, operations = ["read"], extra = {}) => ({ path, operations, ...extra });

/** A new organization with the workspace `content`. Its owner may do everything there. */
export async function site(db) {
  const organization = await db.organization();
  const { owner } = organization;
  await act(owner, "create_workspace", { name: "content" });
  let count = 0;

  async function setGrants(code, grants, by = owner) {
    const [role_id] = await owner.column("select id from postern_public.roles where code = $1", [code]);
    await act(by, "set_content_grants", { role_id, grants });
  }

  async function role(code, grants, extra = {}) {
    await act(owner, "create_role", { code, ...extra });
    await setGrants(code, grants);
    return code;
  }

  /** A new member whose one role has these grants. */
  async function holder(...grants) {
    const code = await role(`role-${++count}`, grants);
    return { ...(await organization.add(code)), role: code };
  }

  /** Creates these nodes as the owner, in order, and gives their ids by path. */
  async function plant(...paths) {
    const ids = {};
    for (const [path, properties, extra] of paths.map((each) => [each].flat())) {
      ids[path] = (await create(owner, path, properties, extra)).id;
    }
    return ids;
  }

  return { ...organization, role, setGrants, holder, plant };
}

export const create = (who, path, properties = {}, extra = {}) =>
  call(who, "create_node", { workspace: "content", path, node_type: "page", properties, ...extra });

export const update = (who, id, properties) => call(who, "update_node", { id, properties });

export const paths = (who) => who.column("select path from postern_public.content_nodes order by path");

export const propertiesAt = (who, path) =>
  who.value("select properties from postern_public.content_nodes where path = $1", [path]);
