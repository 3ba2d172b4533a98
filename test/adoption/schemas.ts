import { hashSync } from "@node-rs/bcrypt";
import { uniqueName } from "../support/cluster.ts";
import { PASSWORD } from "../support/passwords.ts";

export const BCRYPT = hashSync(PASSWORD, 4);

/** As Prisma writes it: text keys and updatedAt, which the client fills. */
export const SAAS = `
  create schema app;
  create type app."Role" as enum ('OWNER', 'ADMIN', 'MEMBER', 'GUEST');
  create table app."User" (
    id text primary key, email text not null unique, name text, "passwordHash" text, "emailVerified" timestamp(3),
    banned boolean not null default false, plan text not null default 'free', bio text, "updatedAt" timestamp(3) not null
  );
  create table app."Team" (id text primary key, name text not null, slug text unique, "updatedAt" timestamp(3) not null, "deletedAt" timestamp(3));
  create table app."TeamMember" (
    id text primary key,
    "teamId" text not null references app."Team" on update cascade on delete cascade,
    "userId" text not null references app."User" on update cascade on delete cascade,
    "invitedById" text references app."User" on delete set null,
    role app."Role" not null default 'MEMBER',
    accepted boolean not null default true,
    unique ("teamId", "userId")
  );
  create table app."Invoice" (
    id serial primary key,
    "teamId" text not null references app."Team" on update cascade on delete cascade,
    "authorId" text references app."User" on update cascade on delete cascade,
    title text
  )`;

/** The server refuses to expose a table that is open. */
export const CLOSE_TABLES =
  "select postern.protect(oid) from pg_class where relnamespace = 'app'::regnamespace and relkind = 'r'";

export const ADOPT_USERS = `
  select * from postern.adopt_users(
    'app."User"', email_column => 'email', name_column => 'name', password_column => 'passwordHash',
    verified_column => 'emailVerified', blocked_column => 'banned'
  )`;
export const ADOPT_TEAMS = `select * from postern.adopt_organizations('app."Team"', name_column => 'name', slug_column => 'slug', blocked_column => 'deletedAt')`;
export const ADOPT_MEMBERS = `
  select * from postern.adopt_members(
    'app."TeamMember"', role_column => 'role', roles => '{"OWNER": "owner", "ADMIN": "admin", "MEMBER": "member"}',
    active_column => 'accepted'
  )`;
export const ADOPT = [ADOPT_USERS, ADOPT_TEAMS, ADOPT_MEMBERS].join(";");

/** Whoever has this key, signed in. */
export async function holder(db, key) {
  const id = await db.value("select postern.user_id_of($1::text)", [key]);
  return db.actor(await db.value("select postern.issue_token($1)", [id]), { id, key });
}

/** What the app's own code does, on the owner's login. */
export function oldCode(db) {
  async function user(columns = {}) {
    const key = uniqueName("usr");
    const row = { id: key, email: `${key}@example.test`, emailVerified: "2024-01-01", ...columns };
    await db.sql(`insert into app."User" select * from jsonb_populate_record(null::app."User", $1)`, [
      { banned: false, plan: "free", updatedAt: "2024-01-01", ...row },
    ]);
    return { ...(await holder(db, row.id)), email: row.email };
  }

  async function team() {
    const key = uniqueName("team");
    await db.sql(`insert into app."Team" values ($1, $1, null, now())`, [key]);
    const id = await db.value("select postern.organization_id_of($1::text)", [key]);
    async function add(role = "MEMBER", person = undefined) {
      const member = person ?? (await user());
      await db.sql(`insert into app."TeamMember" (id, "teamId", "userId", role) values ($1, $2, $3, $4)`, [
        uniqueName("seat"),
        key,
        member.key,
        role,
      ]);
      return { ...member, ...member.in({ id }) };
    }
    return { id, key, add, owner: await add("OWNER") };
  }

  const rowRole = (team, person) =>
    db.value(`select role from app."TeamMember" where "teamId" = $1 and "userId" = $2`, [team.key, person.key]);
  const roles = (team, person) =>
    db.value("select roles from postern_private.member_rights where organization_id = $1 and principal_id = $2", [
      team.id,
      person.id,
    ]);
  return { user, team, rowRole, roles };
}
