create or replace function postern_private.define_error(code text, status integer, message text) returns void
language sql as $$
  insert into postern_private.errors (code, status, message)
  values (define_error.code, define_error.status, define_error.message)
  on conflict (code) do update set status = excluded.status, message = excluded.message;
$$;

create or replace function postern_private.error_catalogue() returns setof postern_private.errors
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select * from postern_private.errors order by code;
$$;

-- The SQLSTATE is PT plus the HTTP status, and the message starts with the stable code.
create or replace function postern_private.fail(code text, message text default null, fields jsonb default null)
returns void
language plpgsql stable security definer set search_path = pg_catalog, pg_temp as $$
declare
  error postern_private.errors;
begin
  select * into strict error from postern_private.errors e where e.code = fail.code;
  error.message := format('%s: %s', error.code, coalesce(fail.message, error.message));

  if fields is null then
    raise using errcode = 'PT' || error.status, message = error.message;
  end if;
  raise using errcode = 'PT' || error.status, message = error.message, detail = fields::text;
end $$;

create or replace function postern_private.fail_field(field text, problem text) returns void
language sql stable as $$
  select postern_private.fail('validation_error', format('%s %s.', field, problem), jsonb_build_object(field, problem));
$$;

-- Raising undoes a function's writes. One that must keep them returns this instead.
create or replace function postern_private.refusal(code text, retry_after integer default null) returns jsonb
language sql immutable as $$
  select jsonb_strip_nulls(jsonb_build_object('refused', code, 'retry_after', retry_after));
$$;

select postern_private.define_error(code, status, message)
from (values
  ('invalid_body', 400, 'The request body could not be read.'),
  ('invalid_id', 400, 'That is not a valid id.'),
  ('validation_error', 400, 'A value is missing or not valid.'),
  ('invalid_query', 400, 'The GraphQL request is not valid.'),
  ('query_too_deep', 400, 'The query nests too deeply.'),
  ('query_too_costly', 400, 'The query asks for too much at once.'),
  ('page_too_large', 400, 'The page size is over the limit.'),
  ('unauthorized', 401, 'Sign in first. The credential is missing, expired or revoked.'),
  ('forbidden', 403, 'You are not allowed to do that.'),
  ('csrf_refused', 403, 'This request came from a site that is not allowed to use your session.'),
  ('not_found', 404, 'There is no such thing, or you cannot see it.'),
  ('method_not_allowed', 405, 'This address does not take that method.'),
  ('conflict', 409, 'That already exists.'),
  ('invalid_reference', 409, 'A related row is missing, or still refers to this one.'),
  ('try_again', 409, 'Another change got in the way. Send the request again.'),
  ('body_too_large', 413, 'The request body is over the limit.'),
  ('unsupported_media_type', 415, 'Send JSON or a form, in UTF-8.'),
  ('rate_limited', 429, 'Too many attempts. Wait a moment and try again.'),
  ('internal_error', 500, 'Something went wrong on our side.'),
  ('unavailable', 503, 'The database cannot be reached or took too long. Try again shortly.')
) as errors (code, status, message);
