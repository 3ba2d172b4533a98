-- Lets the demo's owners see lint findings in the console. Leave this off where strangers can found organizations.
select postern.configure('admins_may_lint', true);

-- Demo data: two organizations, each with an owner and a writer.
do $$
declare
  organization record;
  organization_id uuid;
  owner_id uuid;
  writer_id uuid;
  post_id uuid;
begin
  for organization in select * from (values ('Acme', 'acme'), ('Globex', 'globex')) as demo (name, slug) loop
    owner_id := postern.create_user(format('owner@%s.test', organization.slug));
    writer_id := postern.create_user(format('writer@%s.test', organization.slug));
    organization_id := postern.create_organization(organization.name, organization.slug, owner_id);
    perform postern.add_member(organization_id, writer_id, 'member');

    insert into app.posts (organization_id, author_id, title, body, published)
    values (organization_id, owner_id, 'Welcome to ' || organization.name, 'Every member can read this.', true)
    returning id into post_id;

    insert into app.posts (organization_id, author_id, title, body)
    values (organization_id, writer_id, 'A draft at ' || organization.name, 'Only its author can read this.');

    insert into app.comments (organization_id, post_id, author_id, body)
    values (organization_id, post_id, writer_id, 'Glad to be at ' || organization.name);
  end loop;
end $$;
