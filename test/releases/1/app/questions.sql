-- Each line is put to each caller, and rolled back. No answer may hold a generated id or the time.
select label from samples.terms where term = 'logic' order by 1
select label from samples.terms where term = 'order' order by 1
select label from samples.terms where term = 'list' order by 1
select label from samples.terms where term = 'enum' order by 1
select label from samples.terms where term = 'null' order by 1
select label from samples.terms where term = 'unknown' order by 1
select label from samples.terms where term = 'array' order by 1
select label from samples.terms where term = 'text' order by 1
select label from samples.terms where term = 'json' order by 1
select label from samples.terms where term = 'time' order by 1
select label from samples.terms where term = 'registered' order by 1
select label from samples.terms where term = 'caller' order by 1
select label from samples.terms where term = 'anonymous' order by 1
select label from samples.terms where term = 'email' order by 1
select label from samples.terms where term = 'mfa' order by 1
select label from samples.terms where term = 'kind' order by 1
select label from samples.terms where term = 'organization' order by 1
select label from samples.terms where term = 'role' order by 1
select label from samples.terms where term = 'permission' order by 1
select label from samples.terms where term = 'lists' order by 1
select label from samples.terms where term = 'member' order by 1
select label from samples.terms where term = 'claims' order by 1
select label from samples.terms where term = 'to_one' order by 1
select label from samples.terms where term = 'some_path' order by 1
select label from samples.terms where term = 'some' order by 1
select label from samples.terms where term = 'none' order by 1
select label from samples.terms where term = 'every' order by 1
select label from samples.terms where term = 'by_column' order by 1
select label from samples.terms where term = 'can' order by 1
select label from samples.terms where term = 'relates' order by 1
select label from samples.terms where term = 'relates_far' order by 1
select label from samples.direct_owner order by 1
select label from samples.direct_owner_any order by 1
select label from samples.membership order by 1
select label from samples.entity_membership order by 1
select label from samples.related_entity_membership order by 1
select label from samples.peer_ownership order by 1
select label from samples.related_peer_ownership order by 1
select label from samples.org_hierarchy order by 1
select label from samples.temporal order by 1
select label from samples.publishable order by 1
select label from samples.member_list order by 1
select label from samples.related_member_list order by 1
select label from samples.allow_all order by 1
select label from samples.deny_all order by 1
select label from samples.composite order by 1
select name from app.people order by 1
select name from postern.detail(null::app.people, '{"name": "cat"}')
select name from postern.detail(null::app.people, '{"name": "dan"}')
select name from app.project_names order by id
select count(*) from app.assignments
insert into app.projects (name) values ('New') returning organization_id = postern.organization_id()
update app.projects set name = 'Renamed' where id in (1, 3, 4) returning id
update app.projects set organization_id = null where id = 1
select title from app.posts order by id
select notes from app.posts
select title, notes from app.posts_masked order by id
insert into app.posts (title, author_id) values ('New', null) returning author_id = postern.principal_id(), byline
insert into app.posts (title) values ('Spam')
update app.posts set title = 'Changed' where id = 1
update app.posts set title = 'Changed' where id = 2
update app.posts set version = 1 where id = 1
update app.posts set locked = true where id = 1
update app.posts set author_id = reviewer_id where id = 1
delete from app.posts where title = 'Locked'
with gone as (delete from app.posts where title = 'Spare' returning id) select count(*) from gone
select postern.can('app.posts', 'update', 1), postern.can('app.posts', 'delete', 1), postern.can('app.posts', 'share', 1)
select postern.can('app.posts', 'update', 1, changes => '{"version": 1}')
select body from app.comments order by id
insert into app.comments (post_id, body) values (3, 'New')
update app.comments set body = 'Changed' where id = 1
update app.comments set post_id = 2 where id = 1
select code from app.coupons order by id
select code from postern.detail(null::app.coupons, 2)
select code from postern.detail(null::app.coupons, 3)
select body from app.bulletins order by id
select amount, memo from app.ledger_entries_masked order by id
insert into app.ledger_entries (amount) values (1)
update app.ledger_entries set amount = 0
update app.ledger_entries set memo = 'Changed'
select app.ledger_total()
select app.publish(1)
select app.publish(4)
select app.publish(1, '{"force": true}')
select app.post_count(1)
select app.post_count(3)
select path, properties from postern_public.content_nodes order by path collate "C"
select (postern_public.create_node('site', '/articles/new', 'article')).path
select slug from postern_public.organizations order by 1
select distinct action from postern_public.audit_log where action ^@ 'app.posts' order by 1
