--! Previous: sha1:955f64829e03ae3a9fbb5348848bc3e957ec43a3
--! Hash: sha1:1ebfd9d9637dea8ad19b6846948ae98ad1c8eeea
--! Message: recursion

-- The actions that the app has defined for a table.
alter table postern_private.protected_tables add column actions text[] not null default '{}';

alter table postern_private.rules
  -- Set where a can() without an action makes the SQL differ from one action to the next.
  add column sql_by_action jsonb,
  -- What each can() asks, as {from, view, action, is_negated}. Without a view it asks about the same row.
  add column asks jsonb not null default '[]';

alter type postern_private.term add attribute asks jsonb[];

drop function if exists
  postern_private.compile_can_every(jsonb, jsonb, text, jsonb),
  postern_private.delegated_sql(postern_private.delegations),
  postern_private.delegation_digest(postern_private.delegations),
  postern_private.is_tied(regclass, text, text, text),
  postern_private.judged_action(text),
  postern_private.rule_standing(postern_private.rules, text[]),
  postern_private.table_actions(text),
  postern_private.operand_texts(postern_private.rules, text);
