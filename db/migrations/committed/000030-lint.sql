--! Previous: sha1:2a5028b1cb9fd04f3b3ef8932f05ffb88563aefd
--! Hash: sha1:8972058a133310ae0fdd8dff924bf4882badd235
--! Message: lint

-- The lint findings that the app has accepted.
create table postern_private.acceptances (
  id text not null,
  object text not null,
  reason text not null,
  primary key (id, object)
);

-- The errors that a migrate last printed, and what they were found in.
create table postern_private.last_lint (
  is_only_row boolean primary key default true check (is_only_row),
  fingerprint text not null,
  errors jsonb not null
);

alter table postern_private.acceptances enable row level security;
alter table postern_private.last_lint enable row level security;

-- The checks are made again, and a view that is replaced cannot change its columns or their collations.
drop view if exists postern_private.app_schemas cascade;
drop view if exists
  postern_private.lint_unbound_membership,
  postern_private.lint_unbound_role,
  postern_private.lint_unknown_permission,
  postern_private.lint_unknown_role,
  postern_private.lint_view_reads_hidden_field;
