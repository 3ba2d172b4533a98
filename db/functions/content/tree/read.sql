-- The table's policy picks the rows. Filters and sorts reach only this view's columns, so they cannot tell
-- a hidden property from a missing one.
create or replace view postern_public.content_nodes with (security_invoker) as
select n.id,
  n.organization_id,
  n.workspace,
  n.branch,
  n.path,
  n.parent_path,
  postern_private.path_name(n.path) as name,
  n.node_type,
  postern_private.filter_properties(
    n.properties, postern_private.resolve((select postern_private.caller_access('read')), n, true)
  ) as properties,
  case when n.translations = '{}' then n.translations else postern_private.filter_translations(
    n.translations, postern_private.resolve((select postern_private.caller_access('read')), n, true)
  ) end as translations,
  n.owner_id,
  n.created_by,
  n.updated_by,
  n.created_at,
  n.updated_at
from postern_private.nodes n;

comment on view postern_public.content_nodes is
  E'@primaryKey id\nA node of the current organization, with the properties that you may read.';
comment on column postern_public.content_nodes.parent_path is '`/` at the top of the tree.';
comment on column postern_public.content_nodes.properties is E'@behavior +filterBy\nA JSON object.';
comment on column postern_public.content_nodes.translations is 'For each locale, the properties in that language.';

create or replace function postern_public.node_by_path(workspace text, path text, branch text default null)
returns postern_public.content_nodes
language sql stable
begin atomic
  select n
  from postern_public.content_nodes n
  where n.workspace = lower(btrim(node_by_path.workspace))
    and n.branch = postern_private.branch_label(node_by_path.branch)
    and n.path = postern_private.clean_path('path', node_by_path.path);
end;

comment on function postern_public.node_by_path is 'The node at a path, if you may read it.';

create or replace function postern_public.node_children(workspace text, path text, branch text default null)
returns setof postern_public.content_nodes
language sql stable
begin atomic
  select *
  from postern_public.content_nodes n
  where n.workspace = lower(btrim(node_children.workspace))
    and n.branch = postern_private.branch_label(node_children.branch)
    and n.parent_path = coalesce(nullif(postern_private.clean_path('path', node_children.path), ''), '/')
  order by n.path;
end;

comment on function postern_public.node_children is 'The nodes right below a path, in order of path. The root is `/`.';

create or replace function postern_public.node_descendants(workspace text, path text, branch text default null)
returns setof postern_public.content_nodes
language sql stable
begin atomic
  select *
  from postern_public.content_nodes n
  where n.workspace = lower(btrim(node_descendants.workspace))
    and n.branch = postern_private.branch_label(node_descendants.branch)
    and n.path > postern_private.clean_path('path', node_descendants.path) || '/'
    and n.path < postern_private.clean_path('path', node_descendants.path) || '0'
  order by n.path;
end;

comment on function postern_public.node_descendants is 'All nodes below a path, in order of path. The root is `/`.';
