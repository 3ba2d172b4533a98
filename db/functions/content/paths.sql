-- A path as it is stored: in NFC, with a leading slash. The root, which is no node, is the empty text.
create or replace function postern_private.clean_path(field text, path text) returns text
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
begin
  if path is null then
    perform postern_private.fail_field(field, 'is required');
  elsif path in ('', '/') then
    return '';
  end if;
  path := normalize(case when path ^@ '/' then path else '/' || path end);

  if octet_length(path) > 1500 or cardinality(string_to_array(path, '/')) > 65 then
    perform postern_private.fail_field(field, 'must be at most 1500 bytes and 64 segments');
  elsif path ~ '/(\s*|\.\.?)(/|$)' then
    perform postern_private.fail_field(field, 'cannot have a segment that is empty, . or ..');
  end if;
  return path;
end $$;

create or replace function postern_private.require_path(field text, path text) returns text
language plpgsql stable as $$
begin
  path := postern_private.clean_path(field, path);

  if path = '' then
    perform postern_private.fail_field(field, 'must have at least one segment');
  end if;
  return path;
end $$;

create or replace function postern_private.path_name(path text) returns text
language sql immutable parallel safe
return split_part(path, '/', -1);

create or replace function postern_private.path_above(path text) returns text
language sql immutable parallel safe
return left(path, -strpos(reverse(path), '/'));

-- The byte after a slash is a zero.
create or replace function postern_private.lies_below(node postern_private.nodes, top postern_private.nodes) returns boolean
language sql stable parallel safe
return (node.organization_id, node.workspace, node.branch) = (top.organization_id, top.workspace, top.branch)
  and node.path collate "C" > top.path || '/'
  and node.path collate "C" < top.path || '0';

create or replace function postern_private.branch_label(branch text) returns text
language sql immutable parallel safe
return coalesce(nullif(btrim(branch), ''), 'main');

-- ** also matches empty segments, which no node has: see postern_private.grant_covers.
create or replace function postern_private.pattern_regex(pattern text) returns text
language sql immutable as $$
  select '^' || string_agg(
    case segment
      when '**' then '(?:/[^/]*)*'
      when '*' then '/[^/]+'
      else '/' || regexp_replace(segment, '[][\\.^$*+?(){}|]', '\\\&', 'g')
    end,
    '' order by place
  ) || '$'
  from string_to_table(substr(pattern, 2), '/') with ordinality as segments (segment, place);
$$;

-- For workspaces and branches: * is any text, and ? one character. A null glob matches everything.
create or replace function postern_private.matches_glob(name text, glob text) returns boolean
language sql immutable parallel safe
return glob is null
  or name = glob
  or name like translate(replace(replace(replace(glob, '\', '\\'), '%', '\%'), '_', '\_'), '*?', '%_');
