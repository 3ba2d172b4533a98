-- sharedWithMe(). A guest, who has opened a share link, has neither a principal nor an organization,
-- so nothing lets them in but the rules that use this term, and those only to their one row.

select postern_private.define_rule_function('sharedWithMe', 0, 0, 'compile_shared_with_me');

-- {key, organization_id} when the caller is a guest on this table, or else null.
create or replace function postern_private.guest_share(table_id regclass) returns jsonb
language plpgsql stable security definer parallel restricted set search_path = pg_catalog, pg_temp as $$
declare
  share pg_catalog.jsonb := postern_private.context() -> 'share';
begin
  return case when (share ->> 'table_id')::oid = table_id then share end;
end $$;

create or replace function postern_private.shared_row_sql(table_id regclass, alias text) returns text
language sql stable as $$
  select '(' || string_agg(
    format(
      '%I.%2$I = (select (postern_private.guest_share(%3$L) -> ''key'' ->> %2$L)::%4$s)',
      alias,
      name,
      table_id,
      format_type(postern_private.base_type(postern_private.column_type(table_id, name)), -1)
    ),
    ' and '
  ) || ')'
  from unnest(postern_private.primary_key(table_id)) as name;
$$;

create or replace function postern_private.compile_shared_with_me(
  node jsonb,
  arguments postern_private.term[],
  scope jsonb
) returns postern_private.term
language plpgsql stable as $$
declare
  table_id regclass := scope #>> '{this,table}';
  alias text := scope #>> '{this,alias}';
  term postern_private.term;
begin
  if postern_private.primary_key(table_id) is null then
    perform postern_private.refuse_rule(node, 'sharedWithMe() needs a table with a primary key');
  elsif scope -> 'row' <> scope -> 'this' then
    perform postern_private.refuse_rule(node, 'sharedWithMe() cannot stand inside some, every or none');
  end if;

  term := postern_private.never_unknown(postern_private.new_condition(postern_private.shared_row_sql(table_id, alias)));
  term.uses := postern_private.qualified(alias, postern_private.primary_key(table_id));
  return term;
end $$;

-- Whether a rule is an allow that speaks of guests. Other allows take a member for granted, so they do not count.
create or replace function postern_private.admits_guests(rule postern_private.rules, action text) returns boolean
language sql immutable
return rule.column_name is null and rule.effect = 'allow' and action in ('list', 'detail', 'update', 'delete')
  and rule.actions && case when action in ('list', 'detail') then '{list,detail}' else array[action] end
  and rule.tree @? 'strict $.** ? (@.op == "call" && @.name == "sharedWithMe")';

-- Those allows, or null.
create or replace function postern_private.guest_allows_sql(table_id regclass, action text) returns text
language plpgsql stable as $$
begin
  return (
    select '(' || string_agg(postern_private.rule_sql(r, action), ' or ' order by r.id) || ')'
    from postern_private.rules r
    where r.table_id = guest_allows_sql.table_id and postern_private.admits_guests(r, action)
  );
end $$;

-- Changes nothing for anyone but a guest, whom it keeps to their row and to the condition.
create or replace function postern_private.guest_limit_sql(protected postern_private.protected_tables, condition text)
returns text
language sql stable as $$
  select format(
    '((select postern_private.guest_share(%L) is null) or %s)',
    protected.table_id,
    postern_private.all_of(postern_private.shared_row_sql(protected.table_id, protected.alias), condition)
  );
$$;
