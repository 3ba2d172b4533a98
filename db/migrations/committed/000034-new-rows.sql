--! Previous: sha1:a1e7a8274ed212a0dbc6011aaabe1799133d852c
--! Hash: sha1:5e61e311b28e5b57e934424711a058173246b991
--! Message: new-rows

-- Set for a rule on reading that comes back to its own table: its SQL for a row that is not stored yet.
alter table postern_private.rules add column new_row_sql text;
