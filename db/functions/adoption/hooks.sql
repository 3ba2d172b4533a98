-- The app's own functions, which run inside the transaction of what they hear of.

select postern_private.define_error('refused_by_app', 403, 'The app does not allow that.');

-- A hook runs with the owner's rights, and Postgres would let anyone call a new function. Returns its signature.
create or replace function postern_private.require_hook(field text, function_name text, result regtype default null) returns text
language plpgsql as $$
declare
  target pg_proc := (
    select p from pg_proc p where p.oid = to_regprocedure(function_name || case when function_name ~ '\(' then '' else '(jsonb)' end)
  );
begin
  if target.oid is null or target.pronargs <> 1 or target.proargtypes[0] <> 'jsonb'::regtype or target.prokind <> 'f'
    or target.proretset or target.prorettype <> result
  then
    perform postern_private.fail_field(field, concat('must name a function that takes one jsonb argument', ' and returns ' || result));
  end if;

  if has_function_privilege('public', target.oid, 'execute') and pg_has_role(target.proowner, 'usage') then
    execute format('revoke execute on function %s from public', target.oid::regprocedure);
  end if;
  return postern_private.function_signature(target.oid);
end $$;

-- What the hook raises is meant for the person. Any other error is a fault, whose text is not.
create or replace function postern_private.call_hook(signature text, path text, argument jsonb) returns jsonb
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  own_context text := postern_private.set_following(false);
  result jsonb;
  place text;
begin
  result := postern_private.run_for_app(
    path,
    format(
      case (select p.prorettype from pg_proc p where p.oid = signature::regprocedure)
        when 'jsonb'::regtype then 'select %s($1)'
        else 'select null from %s($1)'
      end,
      left(signature, -length('(jsonb)'))
    ),
    argument
  );
  perform set_config('postern.context', own_context, true);
  return result;
exception when others then
  get stacked diagnostics place = pg_exception_context;

  if sqlstate !~ '^PT' and split_part(place, E'\n', 1) ~ '\mRAISE\M' then
    perform postern_private.fail('refused_by_app', sqlerrm);
  end if;
  raise;
end $$;

create or replace function postern_private.describe_event(event text, user_id uuid, organization_id uuid) returns jsonb
language sql stable as $$
  select jsonb_build_object('event', event, 'actor_id', coalesce(postern_private.context() ->> 'actor_id', postern.principal_id()::text))
    || case
      when user_id is null then '{}'
      else jsonb_build_object('user_id', user_id, 'user_key', postern_private.key_of('users', user_id))
    end
    || case
      when organization_id is null then '{}'
      else jsonb_build_object('organization_id', organization_id, 'organization_key', postern_private.key_of('organizations', organization_id))
    end
    || case split_part(event, '.', 1)
      when 'user' then (
        select jsonb_build_object(
          'email', e.address, 'is_verified', e.verified_at is not null, 'name', p.display_name, 'language', p.language,
          'is_blocked', p.blocked_at is not null
        )
        from postern_public.principals p
        left join postern_public.emails e on e.principal_id = p.id and e.is_primary
        where p.id = user_id
      )
      when 'organization' then (
        select jsonb_build_object('name', o.name, 'slug', o.slug, 'is_suspended', o.suspended_at is not null)
        from postern_public.organizations o
        where o.id = organization_id
      )
      else (
        select jsonb_build_object('roles', rights -> 'roles', 'groups', rights -> 'groups')
        from postern_private.rights_of(organization_id, user_id) as rights
      )
    end;
$$;

create or replace function postern_private.announce(
  event text, user_id uuid default null, organization_id uuid default null, details jsonb default '{}'
) returns void
language plpgsql as $$
declare
  hook postern_private.hooks;
begin
  for hook in select * from postern_private.hooks h where h.event = announce.event order by h.id loop
    perform postern_private.call_hook(
      hook.signature, hook.search_path, postern_private.describe_event(event, user_id, organization_id) || details
    );
  end loop;
end $$;

-- The audit log's words for a change and a removal will do as well.
create or replace function postern_private.require_event(event text) returns text
language plpgsql stable as $$
declare
  events constant text[] := array(
    select subject || '.' || verb
    from unnest('{user,organization,membership}'::text[]) as subject, unnest('{created,changed,removed}'::text[]) as verb
  );
  wanted text := replace(replace(lower(btrim(event)), '.updated', '.changed'), '.deleted', '.removed');
begin
  if wanted is null or wanted <> all (events) then
    perform postern_private.fail_field('event', 'must be one of ' || array_to_string(events, ', '));
  end if;
  return wanted;
end $$;

create or replace function postern.on(event text, function text) returns void
language plpgsql as $$
declare
  hook postern_private.hooks;
  is_new boolean;
begin
  hook.event := postern_private.require_event(event);
  hook.signature := postern_private.require_hook('function', function);
  is_new := not exists (select from postern_private.hooks h where (h.event, h.signature) = (hook.event, hook.signature));

  insert into postern_private.hooks (event, signature, search_path, is_from_files)
  values (hook.event, hook.signature, postern_private.app_search_path(), postern_private.is_applying_files())
  on conflict on constraint hooks_event_signature_key do update
  set search_path = excluded.search_path, is_from_files = excluded.is_from_files;

  perform postern_private.audit('hook.added', hook.signature, after => jsonb_build_object('event', hook.event), organization_id => null)
  where is_new and not postern_private.is_applying_files();
end $$;

comment on function postern.on is
  'Has a function of one jsonb argument run in the transaction that creates, changes or removes a user, an organization or a membership.';

create or replace function postern.off(event text, function text) returns void
language plpgsql as $$
declare
  hook postern_private.hooks;
begin
  delete from postern_private.hooks h
  where h.event = postern_private.require_event(off.event)
    and (function in (h.signature, split_part(h.signature, '(', 1))
      or postern_private.signature_id(h.signature) = postern_private.signature_id(split_part(function, '(', 1) || '(jsonb)'))
  returning h.* into hook;

  if not found then
    perform postern_private.fail('not_found', format('%s is no hook on %s.', function, event));
  end if;
  perform postern_private.audit('hook.removed', hook.signature, before => jsonb_build_object('event', hook.event), organization_id => null)
  where not postern_private.is_applying_files();
end $$;

comment on function postern.off is 'Undoes postern.on.';
