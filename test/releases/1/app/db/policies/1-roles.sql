select postern.define_permission('posts.moderate', 'Change locked posts.', roles => '{admin}');
select postern.define_role('editor', permissions => '{posts.moderate}', inherits => '{member}');
