import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act } from "../support/functions.ts";
import { seeded } from "../support/random.ts";

const db = await fileDatabase();
const PERMISSIONS = ["organizations.manage_members", "organizations.manage_roles", "organizations.update"];
const CUSTOM = ["a", "b", "c"];
const REFUSALS = ["forbidden", "last_owner", "cycle_refused", "member_not_found", "validation_error"];

/** Each member's rights worked out afresh from the tables, beside what the gate reads. */
async function rightsOf({ id }) {
  const tables = [
    "memberships",
    "membership_roles",
    "group_members",
    "group_roles",
    "role_inheritances",
    "role_permissions",
  ];
  const rows = await db.one(
    `select ${tables.map((name) => `array(select to_jsonb(t) from postern_public.${name} t) as ${name}`)}`,
  );
  const where = (table, column, values) => rows[table].filter((row) => values.includes(row[column]));

  const expected = where("memberships", "organization_id", [id]).map(({ principal_id }) => {
    const groups = where("group_members", "principal_id", [principal_id]).map((row) => row.group_id);
    const held = [
      ...where("membership_roles", "principal_id", [principal_id]),
      ...where("group_roles", "group_id", groups),
    ];
    const roles = new Set(held.map((row) => row.role_id));
    for (const role of roles)
      for (const row of where("role_inheritances", "role_id", [role])) roles.add(row.inherited_role_id);
    return [principal_id, new Set(where("role_permissions", "role_id", [...roles]).map((row) => row.permission_code))];
  });
  const stored = await db.sql("select * from postern_private.member_rights where organization_id = $1", [id]);
  return {
    expected: new Map(expected),
    stored: new Map(stored.map((row) => [row.principal_id, new Set(row.permissions)])),
    owners: stored.filter((row) => row.roles.includes("owner")).length,
  };
}

test.each([20261, 77003])(
  "random changes (seed %i) keep an owner, true rights, and nobody above their giver",
  async (seed) => {
    const { pick, some } = seeded(seed);
    const acme = await db.organization();
    const people = [acme.owner, await acme.add("owner"), await acme.add("admin"), await acme.add(), await acme.add()];
    const [roles, groups] = [[], []];
    for (const code of CUSTOM) {
      roles.push((await act(acme.owner, "create_role", { code, permissions: some(PERMISSIONS) })).id);
      groups.push((await act(acme.owner, "create_group", { code })).id);
    }
    const grant = () => [
      "upsert_member",
      { email: pick(people).email, roles: some([...CUSTOM, "owner", "admin", "member"]) },
    ];
    const moves = [
      grant,
      grant,
      grant,
      () => ["leave_organization"],
      () => ["remove_member", { principal_id: pick(people).id }],
      () => ["update_role", { role_id: pick(roles), permissions: some(PERMISSIONS), inherits: some(CUSTOM) }],
      () => ["update_group", { group_id: pick(groups), roles: some([...CUSTOM, "admin"]) }],
      () => [
        pick(["add_group_member", "remove_group_member"]),
        { group_id: pick(groups), principal_id: pick(people).id },
      ],
    ];

    let before = await rightsOf(acme);
    let done = 0;
    for (let step = 0; step < 150; step++) {
      const actor = pick(people);
      await act(actor, ...pick(moves)()).then(
        () => done++,
        (error) => expect(REFUSALS).toContain(error.code),
      );

      const after = await rightsOf(acme);
      expect(after.stored).toEqual(after.expected);
      expect(after.owners).toBeGreaterThan(0);
      const gained = [...after.stored].flatMap(([id, held]) =>
        [...held].filter((code) => !before.stored.get(id)?.has(code)),
      );
      expect(gained.filter((code) => !before.stored.get(actor.id).has(code))).toEqual([]);
      before = after;
    }
    expect(done).toBeGreaterThan(30);
  },
);
