--! Previous: sha1:8972058a133310ae0fdd8dff924bf4882badd235
--! Hash: sha1:57ccbd2d89f4a153c760915ae7a695a05518f3a1
--! Message: plain-policies

-- Format 1 had three policies on each table that improved messages. One of them also kept an update from hiding its
-- row. That part stays until the table is compiled again, which an upgrade may have to put off.
do $$
declare
  names constant name[] := '{postern_upsert,postern_visible_create,postern_visible_update}';
  tables regclass[] := array(select distinct p.polrelid::regclass from pg_policy p where p.polname = any (names) order by 1);
  policy record;
begin
  if tables <> '{}' then
    perform postern_private.lock_relations(tables);
  end if;

  for policy in
    select p.polname as name, p.polrelid::regclass as table_id,
      substring(pg_get_expr(p.polwithcheck, p.polrelid) from '^(.*) OR [a-z_.]*refuse_with_remedy') || ')' as is_visible,
      exists (
        select from pg_policy other
        where other.polrelid = p.polrelid and other.polpermissive and other.polname !~ '^postern_(allow_|upsert$)'
      ) as has_handwritten
    from pg_policy p
    where p.polname = any (names)
  loop
    execute format('drop policy %I on %s', policy.name, policy.table_id);
    if policy.name = 'postern_visible_update' and not policy.has_handwritten then
      execute format(
        'create policy postern_deny_hiding on %s as restrictive for update to postern_app using (true) with check (%s)',
        policy.table_id, coalesce(policy.is_visible, 'false')
      );
    end if;
  end loop;
end $$;

drop function if exists postern_private.install_remedies(postern_private.protected_tables);
drop function if exists postern_private.is_insert_with(regclass, text);
drop function if exists postern_private.refuse_with_remedy(regclass, text);

drop function if exists postern_private.compiled_name(regclass, text);
drop function if exists postern_private.create_check(postern_private.protected_tables, text, text, boolean, text, text, jsonb);
drop function if exists postern_private.create_policy(regclass, text, text, text, text, text);
drop function if exists postern_private.create_trigger(regclass, text, text, text, text, text);
drop function if exists postern_private.forced_sql(regclass);
drop function if exists postern_private.install_action(postern_private.protected_tables, text);
drop function if exists postern_private.install_default(regclass, text, text, boolean);
drop function if exists postern_private.owner_view(regclass, text, text[]);
drop function if exists postern_private.select_sql(regclass);
