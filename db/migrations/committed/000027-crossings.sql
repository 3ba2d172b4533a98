--! Previous: sha1:315b71e0eaa691a3978ded25b11f3d2c62f9548e
--! Hash: sha1:6a2119e1d9bb0f9545ee7f741e84cf7a39a41f06
--! Message: crossings

-- The names of the table's foreign keys that may lead into another tenant.
alter table postern_private.protected_tables add column crossings text[] not null default '{}';

drop function if exists postern_private.add_hop(jsonb, jsonb, jsonb);
drop function if exists postern_private.compile_element_test(postern_private.term, postern_private.term, jsonb);
