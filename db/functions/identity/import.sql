-- An import is one transaction: begin_import, then import_users for each batch. A dry run rolls it
-- back, and so reports exactly what a real one would do.

create or replace view postern.former_ids as
select f.principal_id, f.former_id from postern_private.former_ids f;

comment on view postern.former_ids is 'The id that an imported person had in the other system, where it was not a UUID.';

-- Gives the namespace to import into: that of the dedicated organization with this slug, or else the platform's.
create or replace function postern_private.begin_import(slug text) returns uuid
language plpgsql as $$
declare
  namespace_id uuid := (
    select o.id from postern_public.organizations o where o.slug = lower(btrim(begin_import.slug)) and o.tenancy_mode = 'dedicated'
  );
begin
  if slug is not null and namespace_id is null then
    perform postern_private.fail('organization_not_found', format('No dedicated organization has the slug %s.', slug));
  end if;
  perform pg_advisory_xact_lock(hashtextextended('postern import', 0));

  -- What the file has held so far rests here, so that the command's memory does not grow with it.
  create temporary table postern_import (address text primary key, id uuid, line integer not null) on commit drop;
  create index on pg_temp.postern_import (id) where id is not null;
  return namespace_id;
end $$;

-- Why a hash cannot be taken, or null. Its cost is bounded, as anyone can make the server compute it.
create or replace function postern_private.password_hash_problem(hash text) returns text
language plpgsql immutable strict as $$
declare
  cost text[];
begin
  if hash ~ '^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$' then
    return case when substr(hash, 5, 2)::integer not between 4 and 15 then 'the bcrypt cost must be from 4 to 15' end;
  elsif hash !~ '^\$argon2(?:id|i|d)\$(?:v=(?:16|19)\$)?[mtp]=[1-9]\d{0,8}(?:,[mtp]=[1-9]\d{0,8}){2}\$[+/A-Za-z0-9]{11,64}\$[+/A-Za-z0-9]{16,86}$' then
    return 'the password is not a whole bcrypt ($2a$, $2b$, $2y$) or Argon2 hash';
  end if;

  cost := array[substring(hash from 'm=(\d+)'), substring(hash from 't=(\d+)'), substring(hash from 'p=(\d+)')];

  if (cost[1]::integer between 8 * cost[3]::bigint and 262144 and cost[2]::integer <= 16 and cost[3]::integer <= 16) is not true then
    return 'the Argon2 cost must be at most m=262144, t=16, p=16';
  end if;
  return null;
end $$;

-- Takes an array of imported_user. Gives the lines that were not imported, as {place, line, problem}, where
-- one without a problem is a user who is here already. Nobody who exists is ever changed.
--
-- The tables grow within the transaction, so a scan that was planned while they were small would stay.
create or replace function postern_private.import_users(users jsonb, namespace_id uuid) returns jsonb
language plpgsql set enable_seqscan = off set jit = off as $$
declare
  given postern_private.imported_user;
  accepted postern_private.imported_user[] := '{}';
  left_out jsonb[] := '{}';
  verdict text;
begin
  for given in select * from jsonb_populate_recordset(null::postern_private.imported_user, users) loop
    given.email := postern_private.normalize_email(given.email);
    verdict := postern_private.judge_imported_user(given, namespace_id);

    if verdict in ('new', 'exists') then
      insert into pg_temp.postern_import (line, address, id) values (given.line, given.email, given.id);
    end if;

    if verdict = 'new' then
      given.id := coalesce(given.id, postern.uuid_v7());
      accepted := array_append(accepted, given);
    else
      left_out := array_append(
        left_out, jsonb_build_object('place', given.place, 'line', given.line, 'problem', nullif(verdict, 'exists'))
      );
    end if;
  end loop;

  perform postern_private.insert_imported_users(accepted, namespace_id) where cardinality(accepted) > 0;
  return to_jsonb(left_out);
end $$;

-- Gives new, exists, or what is wrong.
create or replace function postern_private.judge_imported_user(given postern_private.imported_user, namespace_id uuid) returns text
language plpgsql stable as $$
declare
  problem text := case
    when given.email is null then 'the email is not an address'
    when length(given.display_name) > 200 then 'the name is over 200 characters'
    else postern_private.password_hash_problem(given.password_hash)
  end;
  known record;
begin
  if problem is not null then
    return problem;
  end if;

  select (select i.line from pg_temp.postern_import i where i.address = given.email) as address_line,
    (select i.line from pg_temp.postern_import i where i.id = given.id) as id_line,
    (
      select e.principal_id
      from postern_public.emails e
      where e.address = given.email and e.namespace_id is not distinct from judge_imported_user.namespace_id
    ) as holder_id,
    exists (select from postern_public.principals p where p.id = given.id) as is_id_taken
  into known;

  return case
    when known.address_line is not null then format('line %s has the same address', known.address_line)
    when known.id_line is not null then format('line %s has the same id', known.id_line)
    when known.holder_id <> given.id then 'the address belongs to a user with another id'
    when known.holder_id is not null then 'exists'
    when known.is_id_taken then 'the id belongs to a user with another address'
    else 'new'
  end;
end $$;

create or replace function postern_private.insert_imported_users(users postern_private.imported_user[], namespace_id uuid)
returns void
language plpgsql as $$
begin
  insert into postern_public.principals (id, kind, display_name, language, organization_id, blocked_at, created_at)
  select u.id, 'human', u.display_name, u.language, namespace_id, case when u.is_blocked then now() end, coalesce(u.created_at, now())
  from unnest(users) u;

  insert into postern_public.emails (principal_id, address, namespace_id, is_primary, verified_at)
  select u.id, u.email, namespace_id, true, case when u.is_verified then now() end
  from unnest(users) u;

  insert into postern_private.passwords (principal_id, hash, is_imported, must_change)
  select u.id, u.password_hash, true, u.must_change_password is true
  from unnest(users) u
  where u.password_hash is not null;

  insert into postern_private.former_ids (principal_id, former_id)
  select u.id, u.former_id
  from unnest(users) u
  where u.former_id is not null;

  perform postern_private.audit(
    'principal.imported',
    null::uuid,
    after => jsonb_build_object('ids', array(select u.id from unnest(users) u)),
    organization_id => namespace_id
  );
  perform postern_private.report_new_users(array(select u.id from unnest(users) u));
end $$;
