import { expect, test } from "vitest";
import { testDatabase } from "../support/database.ts";

test("members who fill several batches all arrive, with one audit entry for each organization", async () => {
  const db = await testDatabase();
  await db.sql(`
    create schema app;
    create table app.users (id serial primary key, email text);
    create table app.teams (id serial primary key, name text);
    create table app.seats (team_id int references app.teams, user_id int references app.users, role text);
    insert into app.users select n, format('person%s@example.test', n) from generate_series(1, 300) n;
    insert into app.teams select n, 'Team ' || n from generate_series(1, 9) n;
    insert into app.seats select t.id, u.id, 'member' from app.teams t, app.users u;
    analyze;
    select postern.adopt_users('app.users');
    select postern.adopt_organizations('app.teams', 'name');
    select postern.adopt_members('app.seats', 'role')`);

  expect(
    await db.one(`
      select (select count(*)::int from postern_private.member_rights where roles = '{member}') as members,
        (select count(*)::int from postern_public.audit_log where action = 'membership.imported') as entries`),
  ).toEqual({ members: 2700, entries: 9 });
});
