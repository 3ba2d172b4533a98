--! Previous: sha1:4d6f6b7e41a335da19c412dfb32687cec98e1d6c
--! Hash: sha1:033b1305556417eca9b882532d8e47427d36f86a
--! Message: crossings

-- The names of the table's foreign keys that may lead into another tenant.
alter table postern_private.protected_tables add column crossings text[] not null default '{}';

drop function if exists postern_private.add_hop(jsonb, jsonb, jsonb);
drop function if exists postern_private.compile_element_test(postern_private.term, postern_private.term, jsonb);
