--! Previous: sha1:2f25ad33adc27b9ce9fc866260fe5b741db531b8
--! Hash: sha1:2a5028b1cb9fd04f3b3ef8932f05ffb88563aefd
--! Message: busy-database

-- A policy whose statement and definition are both as they were stays in place while the files run again.
alter table postern_private.file_policies add statement_digest text, add installed_digest text;

-- Of the condition that the view was last given, and of what that made.
alter table postern_private.delegations add digest text;

-- Why an upgrade had to leave it as an earlier version compiled it.
alter table postern_private.protected_tables add upgrade_problem text;
alter table postern_private.protected_functions add upgrade_problem text;

drop function if exists postern_private.begin_change(regclass);
drop function if exists postern_private.finish_change(text, text, jsonb);
drop function if exists postern_private.begin_app_files();
drop function if exists postern_private.finish_app_files(oid[]);
drop function if exists postern_private.install_table(postern_private.protected_tables);
