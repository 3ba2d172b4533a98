-- Between the app's table of organizations and Postern's, both ways.

create or replace function postern_private.slugify(name text) returns text
language sql immutable
return nullif(btrim(left(
  regexp_replace(
    regexp_replace(normalize(postern_private.fold_case(name), nfkd), '[\u0300-\u036f''\u2019]', '', 'g'), '[^a-z0-9-]+', '-', 'g'
  ),
  63
), '-'), '');

create or replace function postern_private.free_slug(wanted text, key text) returns text
language sql as $$
  select slug
  from unnest(array[
    wanted,
    postern_private.slugify(concat(left(wanted, 40), ' ', right(key, 8))),
    concat_ws('-', left(wanted, 40), left(md5(gen_random_uuid()::text), 12))
  ]) with ordinality as choices (slug, rank)
  where slug is not null and not exists (select from postern_public.organizations o where o.slug = choices.slug)
  order by rank
  limit 1;
$$;

-- Whether something else has or had this id. Everyone's own id names their personal organization, and the audit log
-- outlives a purge.
create or replace function postern_private.is_id_spent(id uuid) returns boolean
language sql stable as $$
  select exists (select from postern_public.organizations o where o.id = is_id_spent.id)
    or exists (select from postern_public.principals p where p.id = is_id_spent.id)
    or exists (select from postern_public.audit_log e where e.organization_id = is_id_spent.id)
    or is_id_spent.id = postern_private.nil_id();
$$;

create or replace function postern_private.pull_organization(id uuid, name text, slug text) returns void
language plpgsql as $$
declare
  before postern_public.organizations := (select o from postern_public.organizations o where o.id = pull_organization.id);
  after postern_public.organizations;
begin
  update postern_public.organizations o
  set name = coalesce(pull_organization.name, o.name),
    slug = case
      when exists (select from postern_public.organizations other where other.slug = pull_organization.slug) then o.slug
      else coalesce(pull_organization.slug, o.slug)
    end
  where o.id = before.id
  returning o.* into after;

  perform postern_private.audit_organization('organization.updated', before, after);
end $$;

-- A row that is blocked, as by a soft delete, suspends its organization. Clearing it ends no suspension but that one.
create or replace function postern_private.pull_suspension(organization_id uuid, is_blocked boolean) returns void
language plpgsql as $$
declare
  before postern_public.organizations := (select o from postern_public.organizations o where o.id = organization_id);
  after postern_public.organizations;
begin
  update postern_private.adopted_keys k
  set is_suspended = is_blocked
  where k.kind = 'organizations' and k.id = organization_id and k.is_suspended <> is_blocked
    and not (is_blocked and before.is_platform_locked);

  if found then
    update postern_public.organizations o
    set suspended_at = case when is_blocked then coalesce(o.suspended_at, now()) end, is_platform_locked = is_blocked
    where o.id = organization_id
    returning o.* into after;

    perform postern_private.audit_organization(case when is_blocked then 'organization.suspended' else 'organization.resumed' end, before, after);
  end if;
end $$;

-- Without keys, for every row. Returns the keys that had no organization before.
create or replace function postern_private.pull_organizations(adoption postern_private.adoptions, keys text[]) returns text[]
language plpgsql set timezone = 'UTC' as $$
declare
  given record;
  wanted_id uuid;
  made_ids uuid[] := '{}';
  new_keys text[] := '{}';
  blocked_ids uuid[] := '{}';
begin
  perform 'pragma:type: given (key text, name text, slug text, is_blocked boolean, id uuid)';

  for given in execute format(
    $sql$
      select given.*, k.id
      from (
        select %s as key, postern_private.adopted_name(%s) as name, postern_private.slugify(%s) as slug, %s as is_blocked
        from %s as t
        where %s
      ) as given
      left join postern_private.adopted_keys k on k.kind = 'organizations' and k.key = given.key collate "C"
      left join postern_public.organizations o on o.id = k.id
      where k.id is null or o.name <> given.name or o.slug <> given.slug or k.is_suspended <> given.is_blocked
      order by length(given.key), given.key
    $sql$,
    postern_private.part_sql(adoption, 'key'),
    postern_private.part_sql(adoption, 'name'),
    postern_private.part_sql(adoption, 'slug'),
    coalesce(postern_private.blocked_sql(adoption), 'false'),
    adoption.table_id,
    case when keys is null then 'true' else postern_private.among_keys_sql(adoption, 'key', '$1') end
  ) using keys loop
    wanted_id := coalesce(given.id, postern_private.json_uuid(to_jsonb(given.key)), postern.uuid_v7());

    if wanted_id = postern_private.nil_id() and adoption.key_type = 'uuid'::regtype then
      perform postern_private.note_problem('organizations', array[given.key], 'the nil uuid stands for the platform');
      continue;
    elsif given.id is null then
      if wanted_id = postern_private.nil_id()
        or exists (select from postern_private.adopted_keys k where k.kind = 'organizations' and k.id = wanted_id)
      then
        wanted_id := postern.uuid_v7();
      end if;
      insert into postern_private.adopted_keys (kind, id, key) values ('organizations', wanted_id, given.key);
      new_keys := array_append(new_keys, given.key);
      perform postern_private.replan_after(cardinality(new_keys));
    end if;

    if exists (select from postern_public.organizations o where o.id = wanted_id) then
      perform postern_private.pull_organization(wanted_id, given.name, given.slug);
    else
      insert into postern_public.organizations (id, name, slug, activated_at)
      select wanted_id, name, postern_private.free_slug(coalesce(given.slug, postern_private.slugify(name)), given.key), now()
      from coalesce(
        given.name, postern_private.adopted_name(postern_private.table_name(adoption.table_id) || ' ' || given.key)
      ) as name;
      made_ids := array_append(made_ids, wanted_id);
    end if;

    if given.is_blocked then
      blocked_ids := array_append(blocked_ids, wanted_id);
    elsif given.id is not null then
      perform postern_private.pull_suspension(wanted_id, false);
    end if;

    perform postern_private.note_problem('organizations', array[given.key], format('its slug is taken, so here it is %s', o.slug))
    from postern_public.organizations o
    where o.id = wanted_id and o.slug <> given.slug;
  end loop;

  perform postern_private.furnish_organizations(made_ids) where made_ids <> '{}';
  perform postern_private.pull_suspension(id, true) from unnest(blocked_ids) as id;
  return new_keys;
end $$;

create or replace function postern_private.push_new_organization(adoption postern_private.adoptions, organization_id uuid)
returns void
language plpgsql as $$
begin
  perform postern_private.insert_adopted(adoption, o.id, jsonb_build_object('name', o.name, 'slug', o.slug, 'blocked', false, 'active', true))
  from postern_public.organizations o
  where o.id = organization_id;

  perform postern_private.push_member(m.organization_id, m.principal_id)
  from postern_public.memberships m
  where m.organization_id = push_new_organization.organization_id;
end $$;

create or replace function postern_private.report_new_organizations(organization_ids uuid[]) returns void
language plpgsql as $$
declare
  adoption postern_private.adoptions := postern_private.adoption('organizations');
begin
  if adoption.table_id is not null and not postern_private.is_following_app() then
    perform postern_private.push_new_organization(adoption, id) from unnest(organization_ids) as id;
  end if;
  perform postern_private.announce('organization.created', organization_id => id) from unnest(organization_ids) as id;
end $$;

create or replace function postern_private.report_organization_change() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  adoption postern_private.adoptions := postern_private.adoption('organizations');
begin
  if tg_op = 'DELETE' then
    perform postern_private.announce('organization.removed', organization_id => old.id);
    return old;
  elsif new.name <> old.name and adoption.table_id is not null and not postern_private.is_following_app() then
    perform postern_private.update_adopted(
      adoption,
      jsonb_build_object('name', new.name),
      postern_private.has_key_sql(adoption, 'key', postern_private.key_of('organizations', new.id))
    );
  end if;

  perform postern_private.announce('organization.changed', organization_id => new.id, details => jsonb_build_object(
    'changed', array(select c.key from jsonb_each(to_jsonb(new) - 'updated_at') c where c.value <> to_jsonb(old) -> c.key)
  ));
  return null;
end $$;

create or replace trigger report_change
after update on postern_public.organizations
for each row when (new is distinct from old)
execute function postern_private.report_organization_change();

create or replace trigger report_removal
before delete on postern_public.organizations
for each row execute function postern_private.report_organization_change();
