import { expect, test } from "vitest";
import { ruleWorld } from "../world.ts";

const { db, acme, ada, bob } = await ruleWorld(`
  create table app.staff (id integer primary key, organization_id uuid, person_id uuid, salary integer, note text, grade json);
  insert into app.staff values (1, :acme, :ada, 100, 'a', '1'), (2, :acme, :bob, 200, 'private', '2'), (3, :globex, :ada, 0, 'c', '3');
  select postern.protect('app.staff', 'organization_id');
  select postern.allow('app.staff', 'all', 'true');
  select postern.allow_field('app.staff', 'salary', 'read', 'person_id == auth.id || hasRole("owner")', name => 'own_salary');
  select postern.allow_field('app.staff', 'salary', 'update', 'hasRole("owner")');
  select postern.deny_field('app.staff', 'note', 'read', 'note == "private"', name => 'private_notes');
  select postern.deny_field('app.staff', 'grade', 'update', 'person_id == auth.id')`);

test("a hidden value is null in the masked view, which shows only rows that may be read", async () => {
  const read = (who) => who.sql("select id, salary, note from app.staff_masked order by id");

  expect(await read(ada)).toEqual([
    { id: 1, salary: 100, note: "a" },
    { id: 2, salary: null, note: null },
  ]);
  expect((await read(acme.owner)).map((row) => row.salary)).toEqual([100, 200]);
  expect(await read(db.anonymous)).toEqual([]);
});

test.each([
  "select salary from app.staff",
  "select * from app.staff",
  "select s from app.staff s",
  "select id from app.staff where salary > 150",
  "select id from app.staff order by salary",
  "update app.staff set note = salary::text",
  "update app.staff set note = 'x' returning salary",
])("%s is refused", async (statement) => {
  expect(await ada.column("select id from app.staff order by id")).toEqual([1, 2]);
  await expect(ada.sql(statement)).rejects.toMatchObject({ code: "42501" });
});

test("no filter, sort or error on the view reveals a hidden value or row", async () => {
  const ids = (clause) => ada.column(`select id from app.staff_masked ${clause}`);

  expect(await ids("where salary = 200")).toEqual([]);
  expect(await ids("order by salary desc nulls last")).toEqual([1, 2]);
  expect(await ids("where 1 / (salary - 200) = 0 and 100 / salary = 1")).toEqual([1]);
  await expect(ids("where 1 / (salary - 100) = 0")).rejects.toThrow("division by zero");
});

test("a refused write names the field, and a value that is written back unchanged is no write", async () => {
  const change = (who, assignment, id) =>
    who.column(`update app.staff set ${assignment} where id = ${id} returning id`);

  await expect(change(ada, "salary = 999", 1)).rejects.toMatchObject({
    code: "forbidden",
    message: "You may not change the field salary of app.staff.",
    fields: { salary: "may not be changed" },
  });
  await expect(change(bob, "grade = '9'", 2)).rejects.toMatchObject({ fields: { grade: "may not be changed" } });
  expect(await change(ada, "salary = 100, grade = '1'", 1)).toEqual([1]);
  expect(await change(ada, "grade = '9'", 2)).toEqual([2]);
  expect(await change(acme.owner, "salary = 101", 1)).toEqual([1]);
});

test("a right guess at a hidden value is refused just like a wrong one", async () => {
  for (const guess of [200, 201]) {
    await expect(ada.sql(`update app.staff set salary = ${guess} where id = 2`)).rejects.toMatchObject({
      code: "forbidden",
    });
  }
});

test("the primary key cannot be hidden, and a field has no delete action", async () => {
  await expect(db.sql("select postern.deny_field('app.staff', 'id', 'read', 'true')")).rejects.toThrow("primary key");
  await expect(db.sql("select postern.deny_field('app.staff', 'note', 'delete', 'true')")).rejects.toThrow("no action");
});

test("without its read rules a column comes back, and the view goes", async () => {
  await db.sql("select postern.drop_rule('app.staff', 'own_salary'), postern.drop_rule('app.staff', 'private_notes')");

  expect(await ada.column("select salary from app.staff where id = 2")).toEqual([200]);
  expect(await db.value("select to_regclass('app.staff_masked')")).toBeNull();
});
