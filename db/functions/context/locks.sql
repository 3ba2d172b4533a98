-- Locking tables that are in use. An upgrade loads this file before all else, so it calls nothing outside itself.

-- How long others may queue behind one try. It ends before Postgres would look for a deadlock, so they never lose one.
create or replace function postern_private.lock_wait() returns interval
language sql stable as $$
  select coalesce(
    nullif(current_setting('postern.lock_wait', true), '')::interval,
    least(interval '400 ms', current_setting('deadlock_timeout')::interval * 0.75)
  );
$$;

-- How long the tries go on. A migrate shortens lock_timeout for the app's statements, and passes the owner's apart.
create or replace function postern_private.lock_patience() returns interval
language sql stable as $$
  select coalesce(
    nullif(current_setting('postern.lock_patience', true), '')::interval,
    nullif(current_setting('lock_timeout')::interval, '0'),
    '1 minute'
  );
$$;

-- Until the transaction ends. Zero would mean no limit.
create or replace function postern_private.limit_lock_wait(wait interval) returns void
language sql as $$
  select set_config('lock_timeout', greatest(1, ceil(extract(epoch from wait) * 1000))::text, true);
$$;

-- The tables, each followed by its partitions and inheritance children.
create or replace function postern_private.with_descendants(tables regclass[]) returns regclass[]
language sql stable as $$
  with recursive family (id, place, depth) as (
    select given.id::oid, given.place, 0 from unnest(tables) with ordinality as given (id, place)
    union all
    select i.inhrelid, f.place, f.depth + 1 from family f join pg_inherits i on i.inhparent = f.id
  )
  select array(select f.id::regclass from family f group by f.id order by min(f.place), min(f.depth), f.id);
$$;

-- Those of the transactions whose locks on a relation keep that mode out. Never the query, which may hold values.
-- Postgres hides when another login's transaction began, and then all that is known is how long it was waited for.
create or replace function postern_private.lock_holders(relation oid, mode text, transactions text[], since timestamptz)
returns table (pid integer, is_autovacuum boolean, description text)
language sql as $$
  select pg_stat_clear_snapshot();

  select distinct on (l.virtualtransaction) l.pid, a.pid is not null and a.usesysid is null, concat_ws(
    ', ',
    coalesce('process ' || l.pid, 'a prepared transaction'),
    case when a.pid is not null then coalesce('login ' || a.usename, 'autovacuum') end,
    'application ' || nullif(a.application_name, ''),
    format(
      'in a transaction for %s s%s',
      round(extract(epoch from clock_timestamp() - coalesce(a.xact_start, since)), 1),
      case when a.xact_start is null then ' or more' end
    )
  )
  from pg_locks l
  left join pg_stat_activity a on a.pid = l.pid
  where l.locktype = 'relation' and l.relation = lock_holders.relation and l.granted
    and l.database = (select d.oid from pg_database d where d.datname = current_database())
    and l.virtualtransaction = any (transactions)
    and l.mode <> all (case lock_holders.mode
      when 'access exclusive' then '{SIReadLock}'
      when 'share row exclusive' then '{SIReadLock,AccessShareLock,RowShareLock}'
      else '{SIReadLock,AccessShareLock,RowShareLock,RowExclusiveLock}'
    end::text[]);
$$;

-- The longest that anyone has been waiting for this transaction, or null. Vacuum and the next rule change can wait,
-- unless they are among those whom this transaction waits for.
create or replace function postern_private.wait_behind_us(awaited_pids integer[] default '{}') returns interval
language sql as $$
  select max(clock_timestamp() - coalesce(l.waitstart, clock_timestamp()))
  from pg_locks l
  where not l.granted
    and (l.pid = any (awaited_pids) or (l.locktype <> 'advisory' and l.mode <> 'ShareUpdateExclusiveLock'))
    and pg_backend_pid() = any (pg_blocking_pids(l.pid));
$$;

create or replace function postern_private.lock_relation(relation regclass, mode text, wait interval) returns void
language plpgsql as $$
declare
  target pg_class := (select c from pg_class c where c.oid = relation);
begin
  perform postern_private.limit_lock_wait(wait);

  if target.relkind in ('r', 'p') then
    execute format('lock table only %s in %s mode', relation, mode);
  elsif target.relkind = 'v' and mode = 'access exclusive' then
    -- LOCK would take every table that the view reads. This changes nothing, and takes the view alone.
    execute format('alter view %s owner to %s', relation, target.relowner::regrole);
  end if;
end $$;

-- Waits out the transactions that a try lost to, without asking for the lock, so that nobody queues meanwhile.
-- It fails when time is up, or when what this transaction holds already is keeping someone waiting.
create or replace function postern_private.wait_for_holders(
  relation regclass, mode text, transactions text[], since timestamptz, deadline timestamptz
) returns void
language plpgsql as $$
declare
  pids integer[];
  is_autovacuum boolean;
  holders text;
  is_announced boolean := false;
  -- Those who queued behind the try get time to catch up.
  earliest_retry timestamptz := clock_timestamp() + interval '100 ms' * (1 + 2 * random());
begin
  loop
    select array_agg(h.pid), bool_or(h.is_autovacuum), array_to_string((array_agg(h.description))[:5], '; ')
    into pids, is_autovacuum, holders
    from postern_private.lock_holders(relation, mode, transactions, since) h;

    if clock_timestamp() >= deadline then
      raise lock_not_available using
        message = format('Could not lock %s, which is in use%s.', relation, ' by ' || holders),
        hint = 'Try again when that has ended. lock_timeout sets how long to keep trying.',
        constraint = 'lock_patience';
    elsif postern_private.wait_behind_us(pids) is not null then
      raise lock_not_available using
        message = format('Could not lock %s, which is in use%s.', relation, ' by ' || holders),
        hint = 'Others are waiting for what this transaction has locked. Run the whole transaction again.';
    elsif is_autovacuum then
      -- It gives way only to someone who waits past deadlock_timeout. Readers and writers pass a wait for this mode.
      begin
        perform postern_private.lock_relation(
          relation, 'share update exclusive', current_setting('deadlock_timeout')::interval + interval '500 ms'
        );
        return;
      exception when lock_not_available or deadlock_detected then
        null;
      end;
    end if;

    if clock_timestamp() >= earliest_retry then
      exit when pids is null;
      if not is_announced then
        raise warning 'Waiting to lock %, which is in use by %.', relation, holders;
        is_announced := true;
      end if;
    end if;
    perform pg_sleep(0.05);
  end loop;
end $$;

-- A request reads these first. Held, they make new requests queue with nothing in hand, while those under way finish.
create or replace function postern_private.gate_tables() returns regclass[]
language sql stable as $$
  select array_remove(
    array[
      to_regclass('postern_private.admissions'),
      to_regclass('postern_private.credentials'),
      to_regclass('postern_private.seal_key')
    ],
    null
  );
$$;

-- Whether this is the transaction in which `postern plan` tries an app's files out.
create or replace function postern_private.is_rehearsing() returns boolean
language sql stable as $$
  select coalesce(current_setting('postern.rehearsal', true), '') <> '';
$$;

-- Locks tables, their descendants and views: all of them within one short wait, or none, and then it tries again.
--
-- Call it before a GRANT or a REVOKE too, with 'share update exclusive'. Those change a table's row in pg_class and
-- lock nothing, so a vacuum can come to wait for the row while it holds the table that is asked for next.
create or replace function postern_private.lock_relations(relations regclass[], mode text default 'access exclusive')
returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
  own_timeout text := current_setting('lock_timeout');
  started_at timestamptz := clock_timestamp();
  deadline timestamptz := started_at + postern_private.lock_patience();
  gate regclass[] := postern_private.gate_tables();
  try_ends_at timestamptz;
  transactions text[];
  relation regclass;
  step text;
  reorderings integer := 0;
begin
  relations := array(
    select given.id
    from unnest(postern_private.with_descendants(relations)) with ordinality as given (id, place)
    join pg_class c on c.oid = given.id
    where pg_has_role(c.relowner, 'usage')
    order by given.place
  );

  if relations <> '{}' and postern_private.is_rehearsing() then
    raise object_in_use using message = 'A plan locks no table.', detail = to_json(relations);
  end if;

  while relations <> '{}' loop
    transactions := array(select distinct l.virtualtransaction from pg_locks l where l.pid is distinct from pg_backend_pid());
    try_ends_at := clock_timestamp() + greatest(
      postern_private.lock_wait() - coalesce(postern_private.wait_behind_us(), '0'), postern_private.lock_wait() / 4
    );

    begin
      -- The weak mode comes first, so that nobody queues while a vacuum is in the way.
      foreach step in array array_remove(array[nullif('share update exclusive', mode), mode], null) loop
        foreach relation in array relations loop
          perform postern_private.lock_relation(relation, step, try_ends_at - clock_timestamp());
        end loop;
      end loop;
      exit;
    exception when lock_not_available or deadlock_detected then
      perform postern_private.wait_for_holders(relation, step, transactions, started_at, deadline);
    end;

    -- Its users may have been waiting for one that was locked before it. If no order suits them all, the gate does.
    if step = 'access exclusive' and relations[1] <> all (gate || relation) then
      reorderings := reorderings + 1;
      relations := case when reorderings > 3 then gate || relations else relation || array_remove(relations, relation) end;
    end if;
  end loop;

  perform set_config('lock_timeout', own_timeout, true);
end $$;

-- For an upgrade. Taken one by one as it went, the locks would deadlock with live requests.
create or replace function postern_private.lock_own_relations() returns void
language sql as $$
  select postern_private.lock_relations(postern_private.gate_tables() || array(
    select c.oid::regclass
    from pg_class c
    join pg_namespace n on n.oid = c.relnamespace
    where n.nspname in ('postern', 'postern_private', 'postern_public', 'postern_jobs')
      and c.relkind in ('r', 'p', 'v') and not c.relispartition
    order by c.relkind desc, c.oid
  ));
$$;
