-- What the app held before Postern. Each password is "correct horse battery".
insert into "User" (id, email, name, "passwordHash", "updatedAt")
select id, email, name, '$2b$10$ZCEOklzaRBYVVlMpv41rw.dFRv1hkjk4GwwfuCvAGqQKdqR7lulY2', now()
from (values
  ('usr_owner', 'owner@acme.test', 'Acme owner'),
  ('usr_member', 'member@acme.test', 'Acme member'),
  ('usr_other', 'owner@globex.test', 'Globex owner')
) as people (id, email, name);

insert into "Team" (id, name) values ('team_acme', 'Acme'), ('team_globex', 'Globex');

insert into "TeamMember" ("teamId", "userId", role)
values ('team_acme', 'usr_owner', 'OWNER'), ('team_acme', 'usr_member', 'MEMBER'), ('team_globex', 'usr_other', 'OWNER');

insert into "Invoice" (id, "teamId", "authorId", title, cents)
values
  ('inv_1', 'team_acme', 'usr_owner', 'Rent', 90000),
  ('inv_2', 'team_acme', 'usr_member', 'Paper', 1200),
  ('inv_3', 'team_globex', 'usr_other', 'Lasers', 500000);
