-- What an impersonation leaves in the audit log: each HTTP request, each table read, and each row written.

-- Postgres has no trigger on select, but a transaction holds a lock on every table that it has used.
create or replace function postern_private.locked_tables() returns oid[]
language sql volatile as $$
  select array(
    -- The content tree is private, and goes by the name of its view.
    select distinct coalesce(nullif(c.oid, 'postern_private.nodes'::regclass), to_regclass('postern_public.content_nodes'))::oid
    from pg_locks l
    join pg_class c on c.oid = l.relation
    where l.pid = pg_backend_pid()
      and c.relkind in ('r', 'p', 'm', 'f')
      and not c.relispartition
      and (c.oid <> 'postern_public.audit_log'::regclass or l.mode = 'AccessShareLock')
      and (
        c.oid = 'postern_private.nodes'::regclass
        or c.relnamespace::regnamespace::text !~ '^(pg_|information_schema$|postern_(private|jobs)$)'
      )
  );
$$;

create or replace function postern_private.watch_transaction() returns void
language plpgsql as $$
begin
  if postern_private.context() #>> '{request,interface}' = 'sql' then
    perform postern_private.audit('impersonation.used', postern_private.context() ->> 'impersonation_id');
  end if;

  insert into postern_private.impersonated_transactions (transaction_id, context, earlier_tables)
  select pg_current_xact_id(), postern_private.context() - 'email', coalesce(array_agg(c.oid), '{}')
  from pg_class c
  -- Never an app's, nor content, or a client could hide its reads by touching a table before the gate.
  where c.oid = any ((select postern_private.locked_tables())::oid[])
    and c.relnamespace = 'postern_public'::regnamespace
    and c.relkind <> 'v';
end $$;

-- Under the context that the gate gave, whatever the client has done to it since.
create or replace function postern_private.audit_under(context jsonb, action text, entity_id text) returns void
language plpgsql as $$
declare
  current_context jsonb := coalesce(postern_private.context(), '{}');
begin
  perform postern_private.set_context(context);
  perform postern_private.audit(action, entity_id);
  perform postern_private.set_context(current_context);
end $$;

create or replace function postern_private.record_tables_read() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  tables oid[] := postern_private.locked_tables();
begin
  perform postern_private.audit_under(new.context, format('%s.read', table_id::regclass), null)
  from unnest(tables) as table_id
  where table_id <> all (new.earlier_tables);
  return null;
end $$;

drop trigger if exists record_tables_read on postern_private.impersonated_transactions;

create constraint trigger record_tables_read
after insert on postern_private.impersonated_transactions
deferrable initially deferred
for each row execute function postern_private.record_tables_read();

create or replace function postern_private.record_impersonated_writes() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  context jsonb;
  action text;
  key text[];
  lineage regclass[];
  hidden text[];
begin
  select t.context into context
  from postern_private.impersonated_transactions t
  where t.transaction_id = pg_current_xact_id_if_assigned()
  order by t.id desc
  limit 1;

  if not found then
    return null;
  elsif postern_private.context() - 'email' = context
    and exists (select from pg_trigger t where t.tgrelid = tg_relid and t.tgname = 'postern_audit')
  then
    -- An audited table has recorded the changes itself, with their fields.
    return null;
  end if;

  action := postern_private.row_action(tg_relid, tg_op);
  key := postern_private.primary_key(tg_relid);
  lineage := postern_private.lineage(tg_relid);
  hidden := postern_private.unlogged_columns(
    lineage, (postern_private.audit_arguments(postern_private.audited_table(lineage)))[2:]
  );

  perform postern_private.audit_under(context, action, postern_private.row_id(to_jsonb(written.*), key, hidden))
  from written;
  return null;
end $$;

-- For every protected table. Outside an impersonation it costs one lookup a statement, however many rows that writes.
-- A condition on the context would cost less still, but a client can clear its context halfway through a statement.
create or replace function postern_private.watch_impersonated_writes(table_id regclass) returns void
language plpgsql as $$
declare
  event text;
begin
  foreach event in array '{insert,update,delete}'::text[] loop
    execute format(
      'create trigger postern_rule_impersonated_%1$s after %1$s on %2$s referencing %3$s table as written
      for each statement execute function postern_private.record_impersonated_writes()',
      event, table_id, case event when 'delete' then 'old' else 'new' end
    );
    perform postern_private.comment_on(
      format('trigger postern_rule_impersonated_%s on %s', event, table_id), 'Logs the rows that an impersonator writes.'
    );
  end loop;
end $$;

-- In a transaction of its own, so that it stays when the request fails.
create or replace function postern_private.record_impersonated_request(token text, route text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  impersonation postern_public.impersonation_sessions := postern_private.find_impersonation(token);
begin
  if impersonation.id is not null then
    perform postern_private.audit_under(
      postern_private.context() || jsonb_build_object(
        'impersonation_id', impersonation.id,
        'actor_id', impersonation.staff_principal_id,
        'organization_id', impersonation.organization_id
      ),
      'request.made',
      left(route, 300)
    );
  end if;
end $$;

create or replace function postern_public.access_history() returns setof postern_public.impersonation_sessions
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select i.*
  from postern_private.require_principal() as caller_id
  join postern_public.impersonation_sessions i on i.target_principal_id = caller_id
  where i.organization_id = coalesce(postern_private.bound_organization_id(), i.organization_id)
  order by i.id desc;
$$;

comment on function postern_public.access_history is 'Each time that someone acted as you.';

create or replace function postern_public.access_entries(impersonation_id uuid) returns setof postern_public.access_entry
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select e.id, e.impersonation_id, e.action, e.entity_type, e.entity_id, e.created_at
  from postern_public.access_history() i
  join postern_public.audit_log e on e.impersonation_id = i.id
  where i.id = access_entries.impersonation_id
  order by e.id;
$$;

comment on function postern_public.access_entries is 'What was read and changed in one impersonation of you.';

-- A customer cannot read the staff's rows, so this one checks the row and the caller itself.
create or replace function postern_public.impersonation_sessions_staff_name(impersonation postern_public.impersonation_sessions)
returns text
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select p.display_name
  from postern_public.impersonation_sessions i
  join postern_public.principals p on p.id = i.staff_principal_id
  where i.id = impersonation.id
    and i.organization_id = coalesce(postern_private.bound_organization_id(), i.organization_id)
    and (
      postern.principal_id() in (i.target_principal_id, i.staff_principal_id)
      or i.organization_id = postern_private.organization_permitting('customers.manage')
    );
$$;

comment on function postern_public.impersonation_sessions_staff_name is 'The name of whoever opened it, if they have given one.';
