import { expect, test } from "vitest";
import { fileDatabase } from "../support/database.ts";
import { act, call, refused } from "../support/functions.ts";
import { passwordSteps } from "../support/passwords.ts";
import { fileServer } from "../support/server.ts";
import { BCRYPT, holder } from "./schemas.ts";

// The organization and the role are columns of the user's own row.
const db = await fileDatabase();
await db.sql(`
  create schema app;
  create table app.store (store_id serial primary key);
  create table app.staff (
    staff_id serial primary key, store_id smallint references app.store, email varchar(50), rank int not null default 2,
    first_name text, last_name text, full_name text generated always as (first_name || ' ' || last_name) stored,
    password varchar(60) not null, active int not null default 1, last_update timestamp not null
  );
  insert into app.store default values; insert into app.store default values;
  insert into app.staff (store_id, email, rank, first_name, last_name, password, active, last_update) values
    (1, 'ada@example.test', 1, 'Ada', 'L', '${BCRYPT}', 1, now()), (1, 'bob@example.test', 2, null, null, '', 1, now()),
    (2, 'eve@example.test', 1, null, null, '', 1, now()), (2, 'gone@example.test', 2, null, null, '', 0, now());
  select postern.adopt_users('app.staff', name_column => 'full_name', password_column => 'password', active_column => 'active');
  select postern.adopt_organizations('app.store');
  select postern.adopt_members('app.staff', 'rank', '{"1": "owner", "2": "member"}');
  select postern.protect('app.store'), postern.protect('app.staff'), postern.allow('app.staff', 'read,update', 'true')`);
const store = { id: await db.value("select postern.organization_id_of(1)") };
const [ada, bob, eve] = await Promise.all([1, 2, 3].map((key) => holder(db, key)));
const server = await fileServer(db);
const place = (email) => db.one("select store_id, rank from app.staff where email = $1", [email]);

test("each person is in their row's organization, under its number for a name", async () => {
  expect(await ada.one("select name, slug, postern.has_role('owner') from postern_public.organizations")).toEqual({
    name: "store 1",
    slug: "store-1",
    has_role: true,
  });
  await refused(holder(db, 4), "principal_blocked");
});

test("joining and leaving set the row's organization, of which there can be one", async () => {
  const { email, id } = await db.user();
  await act(ada.in(store), "upsert_member", { email, role: "owner" });
  expect(await place(email)).toEqual({ store_id: 1, rank: 1 });

  await refused(act(ada.in(store), "upsert_member", { email: "eve@example.test", role: "member" }), "conflict");
  await act(ada.in(store), "remove_member", { principal_id: id });
  expect((await place(email)).store_id).toBe(null);
});

test("a caller cannot move or promote themselves by their own row, but old code can", async () => {
  await refused(bob.sql("update app.staff set store_id = 2 where staff_id = 2"), "forbidden");
  await refused(bob.sql("update app.staff set rank = 1 where staff_id = 2"), "forbidden");
  await refused(bob.sql("update app.staff set rank = 1, store_id = null where staff_id = 2"), "forbidden");
  await refused(eve.sql("update app.staff set store_id = 2 where staff_id = 2"), "forbidden");

  await db.sql("update app.staff set store_id = 2, first_name = 'Bob', last_name = 'B' where staff_id = 2");

  expect(await call(bob, "me")).toMatchObject({ display_name: "Bob B", memberships: [{ roles: ["member"] }] });
  expect(await bob.value("select postern.organization_key()")).toBe("2");
});

test("a new password that the column cannot hold ends the old one there, and works here", async () => {
  const { login } = passwordSteps(db, server);
  await server.post("/auth/password/forgot", { email: "ada@example.test" });
  const { token } = await server.smtp.take("ada@example.test");

  await server.post("/auth/password/reset", { token, password: "another long password" });

  expect(await db.value("select password from app.staff where staff_id = 1")).toBe("");
  expect((await login("ada@example.test", "another long password")).status).toBe(200);
});
