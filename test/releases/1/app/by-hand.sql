-- What the owner ran outside the app's files, once the people and the organizations were there.

select postern.configure('anonymous_sql', true), postern.configure('anonymous_http', true);
select postern.configure('audit_retention_months', 999);

select postern.protect('app.ledger_entries', tenant_column => 'organization_id');
select postern.allow('app.ledger_entries', 'all', 'hasPermission("posts.moderate")');
select postern.deny('app.ledger_entries', 'post-update', 'amount != old.amount');
select postern.allow_field('app.ledger_entries', 'memo', 'all', 'hasRole("owner")');
select postern.default_from('app.ledger_entries', 'memo', 'auth.email');
select postern.audit_table('app.ledger_entries');
create policy open_bulletins on app.bulletins for select to postern_app using (author_id is null);

create function app.ledger_total() returns bigint
language sql stable security definer set search_path = '' as $$
  select sum(amount) from app.ledger_entries where organization_id = postern.organization_id();
$$;
select postern.allow_function('app.ledger_total', 'hasRole("owner")');

insert into app.people
select principal_id, split_part(address, '@', 1), address, address ^@ 'dan' from postern_public.emails;

do $$
declare
  acme uuid := (select id from postern_public.organizations where slug = 'acme');
  globex uuid := (select id from postern_public.organizations where slug = 'globex');
  ada uuid := postern.user_id('ada@acme.test');
  bob uuid := postern.user_id('bob@acme.test');
  cat uuid := postern.user_id('cat@acme.test');
  dan uuid := postern.user_id('dan@globex.test');
  sample regclass;
begin
  perform postern.set_claims(bob, '{"clearance": 2}');
  insert into postern_public.relationships (organization_id, source_id, type, target_id)
  values (acme, ada, 'MENTORS', bob), (acme, bob, 'KNOWS', cat);

  insert into app.projects (organization_id, name, member_ids)
  values (acme, 'Anvil', array[bob]), (acme, 'Rocket', array[ada, cat]), (globex, 'Dome', array[dan]), (null, 'Handbook', '{}');
  insert into app.assignments values (1, bob, true), (1, cat, false), (2, cat, true), (3, dan, true);
  insert into app.posts (organization_id, project_id, author_id, reviewer_id, title, published, locked, version, notes)
  values
    (acme, 1, bob, ada, 'Draft', false, false, 2, 'Too long'),
    (acme, 1, bob, cat, 'Locked', true, true, 2, 'Final'),
    (acme, 2, ada, null, 'Plan', false, false, 2, 'Ask Cat'),
    (globex, 3, dan, null, 'Memo', true, false, 2, 'Ours');
  insert into app.comments (post_id, body) select id, 'On ' || title from app.posts order by id;
  insert into app.coupons (code, is_listed) values ('SPRING', true), ('FRIENDS', false), ('VOID', false);
  insert into app.bulletins (author_id, body, is_secret) values (bob, 'Mine', false), (bob, 'Hush', true), (null, 'Open', false);
  insert into app.ledger_entries (organization_id, amount, memo) values (acme, 70, 'Rent'), (globex, 5, 'Tea');

  insert into samples.allow_all (
    term, label, organization_id, project_id, owner_id, reader_ids, "page count", stage, tags, data, is_published, published_at
  )
  values
    ('', 'ada', acme, 1, ada, array[bob], 10, 'draft', '{news}', '{"review": {"score": 4}, "a key": [true]}', true, '2001-01-01'),
    ('', 'bob', acme, 2, bob, array[ada, cat], 20, 'in_review', '{sport,local}', '{"review": {"score": "4"}}', true, '2999-01-01'),
    ('', 'cat', acme, 2, cat, '{}', 21, 'done', '{local}', '{"review": {"score": 2}, "a key": [true]}', false, '2001-01-01'),
    ('', 'dan', globex, 3, dan, array[dan], 30, 'draft', '{}', '{}', false, '2999-01-01'),
    ('', 'nobody', null, null, null, null, 40, null, null, null, null, null);

  for sample in
    select oid from pg_class
    where relnamespace = 'samples'::regnamespace and relkind = 'r' and relname not in ('allow_all', 'terms')
  loop
    execute format('insert into %s select * from samples.allow_all', sample);
  end loop;

  insert into samples.terms
  select nextval('samples.terms_id_seq'), r.name, label, organization_id, project_id, owner_id, reader_ids,
    "page count", stage, tags, data, is_published, published_at
  from postern.rules('samples.terms') r, samples.allow_all;
end $$;
