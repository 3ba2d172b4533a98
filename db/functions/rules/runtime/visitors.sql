-- For what no compiled policy guards: the app's functions, views, foreign tables and hand-written policies.

create or replace function postern.is_admitted() returns boolean
language sql stable parallel restricted
return postern_private.is_admitted();

comment on function postern.is_admitted is
  'Whether the caller is signed in, or anonymous access is on for their interface. A share link does not count.';

create or replace function postern.require_admitted() returns void
language sql
begin atomic
  select postern_private.fail('forbidden', 'Sign in to use this.') where not postern_private.is_admitted();
end;

comment on function postern.require_admitted is 'Raises forbidden unless postern.is_admitted().';
