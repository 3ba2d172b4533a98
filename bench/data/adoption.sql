-- An app of 100,000 users with passwords, each a member of one of 10,000 teams, under text keys.
create schema app;
create table app.users (id text primary key, email text not null unique, name text, password text, verified boolean not null);
create table app.teams (id text primary key, name text not null);
create table app.members (team_id text references app.teams, user_id text references app.users, role text, primary key (team_id, user_id));

insert into app.users
select 'u' || md5(n::text), format('Person%s@example.test', n), 'Person ' || n, '$2b$10$' || left(md5(n::text) || md5(n::text), 53), true
from generate_series(1, 100000) as n;

insert into app.teams select 't' || md5(n::text), 'Team ' || n from generate_series(1, 10000) as n;

insert into app.members
select 't' || md5((n % 10000 + 1)::text), 'u' || md5(n::text), case when n <= 10000 then 'owner' else 'member' end
from generate_series(1, 100000) as n;

analyze;
