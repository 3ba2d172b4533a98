/** Gives the new row's id. */
export async function insert(person, table, values) {
  const [text, parameters] = insertion(table, values);
  return (await person.sql(`${text} returning id`, parameters))[0].id;
}

function insertion(table, values) {
  const columns = Object.keys(values);
  const placeholders = columns.map((_, index) => `$${index + 1}`);
  return [`insert into app.${table} (${columns}) values (${placeholders})`, Object.values(values)];
}

// These run the real statement, say whether it went through, and roll it back.

export const mayInsert = (person, table, values) => person.tries(...insertion(table, values));

export const mayRead = (person, table, id) => person.tries(`select from app.${table} where id = $1`, [id]);

export const mayDelete = (person, table, id) => person.tries(`delete from app.${table} where id = $1`, [id]);

export function mayUpdate(person, table, id, changes) {
  const assignments = Object.keys(changes).map((column, index) => `${column} = $${index + 2}`);
  return person.tries(`update app.${table} set ${assignments} where id = $1`, [id, ...Object.values(changes)]);
}
