export const TABLE = `
  create table notes (name text unique deferrable initially deferred, organization_id uuid);
  select postern.protect('notes', tenant_column => 'organization_id'), postern.allow('notes', 'all', 'true')`;

export const WAYS_TO_END = [
  "commit",
  "COMMIT WORK AND CHAIN",
  "end",
  "abort",
  "rollback and chain",
  "begin; commit",
  "begin; commit; commit; begin",
  "select ';'; /* -- */ End Transaction -- done",
  "select $$'$$; --\rrollback",
];
