--! Previous: sha1:03b05be74ac8d5c1efad68fc545efb6cce12a435
--! Hash: sha1:1424941b26d3361464ff7654953329acc6ec8f19
--! Message: replica-identity

-- A published table takes no update or delete without a replica identity, and this one's key may hold a null.
alter table postern_private.claims replica identity full;
