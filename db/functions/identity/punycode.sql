-- RFC 3492's encoder, for one label of a domain. It is in SQL so that every client gets the same match.
create or replace function postern_private.punycode(label text) returns text
language plpgsql immutable strict as $$
declare
  digits constant text := 'abcdefghijklmnopqrstuvwxyz0123456789';
  points integer[] := array(select ascii(c) from string_to_table(label, null) as c);
  output text := regexp_replace(label, '[^\x01-\x7f]', '', 'g');
  basic_count integer := length(output);
  handled integer := basic_count;
  floor_point integer := 128;
  bias integer := 72;
  delta bigint := 0;
  next_point integer;
  point integer;
  rest bigint;
  threshold integer;
  place integer;
begin
  if basic_count = length(label) then
    return label;
  elsif basic_count > 0 then
    output := output || '-';
  end if;

  for next_point in select distinct p from unnest(points) as p where p > 127 order by p loop
    delta := delta + (next_point - floor_point)::bigint * (handled + 1);

    foreach point in array points loop
      delta := delta + (point < next_point)::integer;
      continue when point <> next_point;

      rest := delta;
      place := 36;
      loop
        threshold := least(26, greatest(1, place - bias));
        exit when rest < threshold;
        output := output || substr(digits, (threshold + (rest - threshold) % (36 - threshold))::integer + 1, 1);
        rest := (rest - threshold) / (36 - threshold);
        place := place + 36;
      end loop;
      output := output || substr(digits, rest::integer + 1, 1);

      delta := delta / case when handled = basic_count then 700 else 2 end;
      handled := handled + 1;
      delta := delta + delta / handled;
      bias := 0;
      while delta > 455 loop
        delta := delta / 35;
        bias := bias + 36;
      end loop;
      bias := bias + 36 * delta / (delta + 38);
      delta := 0;
    end loop;

    delta := delta + 1;
    floor_point := next_point + 1;
  end loop;

  return 'xn--' || output;
end $$;
