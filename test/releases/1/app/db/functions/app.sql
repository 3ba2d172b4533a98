-- Definer functions have the empty search_path that the manual of format 1 asked for.

create or replace function app.publish(post_id integer, options jsonb default '{}') returns boolean
language sql security definer set search_path = '' as $$
  update app.posts set published = true where id = post_id returning published;
$$;

create or replace function app.post_count(project_id integer) returns bigint
language plpgsql stable security definer set search_path = '' as $$
begin
  return (select count(*) from app.posts p where p.project_id = post_count.project_id);
end $$;

create or replace function app.is_even(number integer) returns boolean
language sql immutable
return number % 2 = 0;

create or replace function app.projects_shout(project app.projects) returns text
language sql stable
return upper(project.name);

create or replace function app.search_projects(prefix text) returns setof app.projects
language sql stable as $$
  select * from app.projects where starts_with(name, prefix) order by id;
$$;

create or replace view app.project_names with (security_invoker) as
select id, name from app.projects;

grant select on app.project_names to postern_app;
