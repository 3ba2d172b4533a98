--! Previous: sha1:1ebfd9d9637dea8ad19b6846948ae98ad1c8eeea
--! Hash: sha1:4d6a31eb0397619910d7b2f3a29915ec2c1d3188
--! Message: new-rows

-- Set for a rule on reading that comes back to its own table: its SQL for a row that is not stored yet.
alter table postern_private.rules add column new_row_sql text;
