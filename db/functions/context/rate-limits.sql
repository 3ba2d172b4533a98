-- Counts one attempt. Returns null while within the limit, or else the seconds to wait.
-- The subject is stored hashed, as it is often an address.
create or replace function postern_private.count_attempt(bucket text, subject text, maximum integer, period interval)
returns integer
language sql as $$
  insert into postern_private.rate_limits as r (key, hits, resets_at)
  values (postern_private.digest(bucket || ' ' || subject), 1, clock_timestamp() + period)
  on conflict (key) do update
  set hits = case when r.resets_at <= clock_timestamp() then 1 else r.hits + 1 end,
    resets_at = case when r.resets_at <= clock_timestamp() then excluded.resets_at else r.resets_at end
  returning case
    when r.hits > maximum then greatest(1, ceil(extract(epoch from r.resets_at - clock_timestamp())))::integer
  end;
$$;

create or replace function postern_private.client_address() returns inet
language sql stable as $$
  select coalesce((postern_private.context() #>> '{request,address}')::inet, inet_client_addr());
$$;

-- One IPv6 client holds a whole /64, so that is what gets counted.
create or replace function postern_private.client_network() returns text
language sql stable as $$
  select coalesce(network(set_masklen(address, case family(address) when 6 then 64 else 32 end))::text, 'local')
  from postern_private.client_address() as address;
$$;
