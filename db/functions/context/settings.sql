create or replace function postern_private.define_setting(name text, default_value text, pattern text, description text)
returns void
language sql as $$
  insert into postern_private.settings (name, default_value, pattern, description)
  values (define_setting.name, define_setting.default_value, define_setting.pattern, define_setting.description)
  on conflict (name) do update
  set default_value = excluded.default_value, pattern = excluded.pattern, description = excluded.description;
$$;

create or replace function postern_private.setting(name text) returns text
language plpgsql stable as $$
begin
  return (select coalesce(s.value, s.default_value) from postern_private.settings s where s.name = setting.name);
end $$;

create or replace function postern.configure(name text, value text) returns void
language plpgsql as $$
declare
  setting postern_private.settings;
  wanted text := lower(btrim(value));
begin
  select * into setting from postern_private.settings s where s.name = configure.name for update;

  if not found then
    perform postern_private.fail_field(
      'name',
      (select 'must be one of ' || string_agg(s.name, ', ' order by s.name) from postern_private.settings s)
    );
  elsif wanted !~ ('^(' || setting.pattern || ')$') then
    perform postern_private.fail_field(setting.name, 'must match ' || setting.pattern);
  elsif wanted is distinct from setting.value then
    update postern_private.settings s set value = wanted where s.name = setting.name;
    -- Admissions keep what a setting said.
    perform postern_private.mark_changed(array[postern_private.nil_id()]);
    perform postern_private.audit(
      'setting.changed',
      setting.name,
      before => jsonb_build_object('value', setting.value),
      after => jsonb_build_object('value', wanted)
    );
  end if;
end $$;

comment on function postern.configure(text, text) is 'Changes a platform setting. Null restores its default.';

create or replace function postern.configure(name text, value integer) returns void
language sql as $$
  select postern.configure(name, value::text);
$$;

create or replace function postern.configure(name text, value boolean) returns void
language sql as $$
  select postern.configure(name, value::text);
$$;
