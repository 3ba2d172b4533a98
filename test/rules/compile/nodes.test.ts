import { expect, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, acme, globex, ada, bob, only, idsOf, matches, fill } = await ruleWorld();
const GROUP = "00000000-0000-4000-8000-000000000001";
const boss = acme.owner;

await db.sql(
  fill(`
  insert into postern_public.groups (id, organization_id, code, name) values ('${GROUP}', :acme, 'crew', 'Crew');
  insert into postern_public.group_members (organization_id, group_id, principal_id)
  values (:acme, '${GROUP}', :ada), (:acme, '${GROUP}', '${boss.id}');
  update postern_public.memberships set manager_id = '${boss.id}' where principal_id = :ada;
  update postern_public.memberships set manager_id = :ada where principal_id = :bob;
  create table app.folders (id integer primary key, entity_id uuid, owner_id uuid, readers uuid[]);
  create table app.files (
    id integer primary key, folder integer, entity_id uuid, owner_id uuid, editor_id uuid, readers uuid[],
    starts timestamptz, ends timestamptz, is_published boolean, published_at timestamptz
  );
  insert into app.folders values (1, :acme, :bob, '{}'), (2, :globex, '${globex.owner.id}', array[:ada]::uuid[]);
  insert into app.files values
    (1, 1, :acme, :ada, null, '{}', null, null, true, '2001-01-01'),
    (2, 1, :acme, :bob, :ada, array[:ada]::uuid[], '2001-01-01', '2002-01-01', true, '2999-01-01'),
    (3, 2, :acme, '${boss.id}', null, null, '2999-01-01', null, true, null),
    (4, 2, :globex, '${globex.owner.id}', null, null, '2001-01-01', '2999-01-01', false, '2001-01-01'),
    (5, null, '${GROUP}', null, null, null, null, '2002-01-01', null, null),
    (6, null, :ada, null, null, null, null, '2002-01-01', null, null);
  select postern.protect('app.files')`),
);

const ALL = [1, 2, 3, 4, 5, 6];
const FOLDER = { entity_field: "folder", obj_schema: "app", obj_table: "folders", membership_type: 2 };
const OWNER = { AuthzDirectOwner: { entity_field: "owner_id" } };
const LISTED = { AuthzMemberList: { array_field: "readers" } };
const IN_WINDOW = { AuthzTemporal: { valid_from_field: "starts", valid_until_field: "ends" } };
const entity = (keys) => ({ AuthzEntityMembership: { entity_field: "entity_id", membership_type: 2, ...keys } });
const hierarchy = (keys) => ({ AuthzOrgHierarchy: { anchor_field: "owner_id", ...keys } });
const bool = (boolop, ...args) => ({ BoolExpr: { boolop, args } });

test.each([
  [OWNER, [1], [3]],
  [{ AuthzDirectOwnerAny: { entity_fields: ["owner_id", "editor_id"] } }, [1, 2], [3]],
  [{ AuthzMembership: { membership_type: "app" } }, ALL, ALL],
  [{ AuthzMembership: { membership_type: 1, is_admin: true } }, [], []],
  [{ AuthzMembership: { membership_type: 2, is_admin: true } }, [], ALL],
  [{ AuthzMembership: { membership_type: "group" } }, ALL, ALL],
  [entity({}), [1, 2, 3, 6], [1, 2, 3]],
  [entity({ is_owner: true }), [6], [1, 2, 3]],
  [entity({ permission: "organizations.update" }), [6], [1, 2, 3]],
  [entity({ permissions: ["organizations.update", "nobody.has"] }), [6], []],
  [entity({ membership_type: 3 }), [5], [5]],
  [entity({ membership_type: 3, is_admin: true }), [], [5]],
  [{ AuthzRelatedEntityMembership: { ...FOLDER, obj_field: "entity_id" } }, [1, 2], [1, 2]],
  [{ AuthzPeerOwnership: { owner_field: "owner_id", membership_type: "organization" } }, [1, 2, 3], [1, 2, 3]],
  [{ AuthzPeerOwnership: { owner_field: "owner_id", membership_type: 3 } }, [1, 3], [1, 3]],
  [{ AuthzPeerOwnership: { owner_field: "owner_id", membership_type: 2, is_admin: true } }, [1], [1, 2, 3]],
  [{ AuthzRelatedPeerOwnership: { ...FOLDER, obj_field: "owner_id" } }, [1, 2], [1, 2]],
  [hierarchy({}), [2], [1, 2]],
  [hierarchy({ max_depth: 1 }), [2], [1]],
  [hierarchy({ direction: "up" }), [3], []],
  [IN_WINDOW, [1, 4], [1, 4]],
  [{ AuthzPublishable: {} }, [1], [1]],
  [{ AuthzPublishable: { require_published_at: false } }, [1, 2, 3], [1, 2, 3]],
  [LISTED, [2], []],
  [
    {
      AuthzRelatedMemberList: {
        owned_schema: "app",
        owned_table: "folders",
        owned_table_key: "readers",
        owned_table_ref_key: "id",
        this_object_key: "folder",
      },
    },
    [3, 4],
    [],
  ],
  [{ AuthzAllowAll: {} }, ALL, ALL],
  [{ AuthzDenyAll: {} }, [], []],
  [{ AuthzComposite: bool("OR_EXPR", LISTED, bool("AND_EXPR", IN_WINDOW, bool("NOT_EXPR", entity({})))) }, [2, 4], [4]],
])("%j", async (node, forMember, forOwner) => {
  expect(await matches("app.files", node)).toEqual(forMember);
  expect(await idsOf(boss, "app.files")).toEqual(forOwner);
});

test("permissive nodes are ORed and restrictive ones ANDed", async () => {
  await only("app.files", ["add_policy", "read", OWNER], ["add_policy", "read", LISTED]);
  expect(await idsOf(ada, "app.files")).toEqual([1, 2]);

  await db.sql("select postern.add_policy('app.files', 'read', $1, permissive => false)", [IN_WINDOW]);

  expect(await idsOf(ada, "app.files")).toEqual([1]);
});

test.each([
  [{}, [1]],
  [{ valid_from_inclusive: false, valid_until_inclusive: true }, [2]],
])("a window's bounds are inclusive as %j says", async (keys, expected) => {
  await only("app.files", ["add_policy", "read", { AuthzTemporal: { ...IN_WINDOW.AuthzTemporal, ...keys } }]);

  const seen = await db.column(`
    update app.files set starts = case id when 1 then now() end, ends = case id when 2 then now() end where id < 3;
    select postern.authenticate('${ada.token}');
    set local role postern_app;
    select id from app.files where id < 3`);

  expect(seen).toEqual(expected);
});

test("a restrictive node judges the result of an update too", async () => {
  await only("app.files", ["add_policy", "all", { AuthzAllowAll: {} }]);
  await db.sql("select postern.add_policy('app.files', 'update', $1, permissive => false)", [OWNER]);
  const give = (who) => ada.column("update app.files set owner_id = $1 returning id", [who.id]);

  expect(await give(ada)).toEqual([1]);
  await expect(give(bob)).rejects.toMatchObject({ code: "forbidden", cause: { code: "42501" } });
});

test("membership of a suspended organization counts for nothing", async () => {
  const guest = await globex.add("member", bob);
  expect(await matches("app.files", entity({}), bob)).toEqual([1, 2, 3, 4]);

  await db.sql("update postern_public.organizations set suspended_at = now() where id = $1", [guest.organizationId]);

  expect(await idsOf(bob, "app.files")).toEqual([1, 2, 3]);
});

test.each([
  [{ AuthzDirectOwnr: {} }, "There is no policy node AuthzDirectOwnr. Did you mean AuthzDirectOwner?"],
  [{ AuthzDirectOwner: {} }, "AuthzDirectOwner needs entity_field."],
  [{ AuthzDirectOwner: { entity_field: "ownr_id" } }, "Did you mean owner_id?"],
  [entity({ is_admn: true }), "AuthzEntityMembership has no key is_admn. Did you mean is_admin?"],
  [entity({ is_admin: "true" }), "is_admin of AuthzEntityMembership must be a JSON boolean."],
  [entity({ permission: "" }), "AuthzEntityMembership needs permission."],
  [entity({ membership_type: 4 }), "membership_type must be 1 (app), 2 (organization) or 3 (group)."],
  [{ AuthzRelatedEntityMembership: { ...FOLDER, obj_table: "x", obj_field: "id" } }, "There is no table app.x."],
  [{ ...OWNER, ...LISTED }, "A policy node is an object with one key."],
  [bool("AND_EXPR"), "BoolExpr needs args."],
  [bool("NOT_EXPR", OWNER, LISTED), "NOT_EXPR takes one node."],
  [bool("XOR_EXPR", OWNER), "boolop must be"],
])("%j is refused", async (node, message) => {
  await expect(matches("app.files", node)).rejects.toMatchObject({
    code: "invalid_rule",
    message: expect.stringContaining(message),
  });
});

test("AuthzPublishable is refused on a write", async () => {
  await expect(only("app.files", ["add_policy", "all", { AuthzPublishable: {} }])).rejects.toThrow("for reading only");
});
