create or replace function postern_private.start_activity() returns trigger
language plpgsql as $$
begin
  insert into postern_private.session_activity (session_id) values (new.id);
  return null;
end $$;

create or replace trigger start_activity
after insert on postern_private.sessions
for each row execute function postern_private.start_activity();

-- Runs in the gate. It writes once a minute, or ten times per idle timeout if that is more often, and returns
-- when the next write is due. It never waits, and never fails the request.
create or replace function postern_private.record_activity(session_id uuid, organization_id uuid) returns timestamptz
language plpgsql as $$
declare
  recorded_at timestamptz;
  pause interval;
begin
  select a.last_active_at, least(interval '1 minute', g.session_idle_timeout_secs * interval '0.1 second')
  into recorded_at, pause
  from postern_private.session_activity a
  left join postern_private.guardrails g
    on g.organization_id = record_activity.organization_id and g.session_idle_timeout_secs > 0
  where a.session_id = record_activity.session_id;

  if not found or recorded_at + pause > statement_timestamp() or current_setting('transaction_read_only')::boolean then
    return recorded_at + pause;
  end if;

  begin
    update postern_private.session_activity a
    set last_active_at = statement_timestamp(),
      longest_idle = greatest(a.longest_idle, statement_timestamp() - a.last_active_at)
    where a.session_id = (
      select free.session_id
      from postern_private.session_activity free
      where free.session_id = record_activity.session_id
      for no key update skip locked
    );
    return case when found then statement_timestamp() else recorded_at end + pause;
  exception when serialization_failure then
    -- Another transaction has just recorded it.
    return recorded_at + pause;
  end;
end $$;
