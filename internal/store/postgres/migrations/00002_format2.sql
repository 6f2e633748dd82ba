-- +goose Up
-- A table or column that is added here and for SQLite is copied by backup,
-- restore and migrate without further code.

-- This waits for the transactions of running format 1 nodes, each of which
-- starts by reading the table store.
ALTER TABLE store RENAME TO meta;
ALTER TABLE meta RENAME COLUMN commits TO settings_stamp;
ALTER TABLE meta ADD COLUMN clock bigint NOT NULL DEFAULT 0;

-- From here on that read fails, and with it their commits and health checks.
-- +goose StatementBegin
CREATE FUNCTION refuse_format1() RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'a newer Lanyard has upgraded this store to format 2, so this node can no longer use it; stop the node, and start it with the new version';
END $$;
-- +goose StatementEnd
CREATE VIEW store AS SELECT refuse_format1() AS commits, refuse_format1() AS serial, refuse_format1() AS settings_version;
DELETE FROM nodes;

-- expect ends a transaction whose condition does not hold, without a round trip.
-- +goose StatementBegin
CREATE FUNCTION expect(holds boolean, what text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF holds IS NOT TRUE THEN
        RAISE EXCEPTION USING ERRCODE = 'serialization_failure', MESSAGE = 'another node came first; Lanyard tries again', DETAIL = what;
    END IF;
END $$;
-- +goose StatementEnd

ALTER TABLE leases ADD COLUMN token bigint NOT NULL DEFAULT 0, ADD COLUMN wanted_by text;

ALTER TABLE logs ADD COLUMN redated bytea;

ALTER TABLE events ADD COLUMN effective bigint NOT NULL DEFAULT 0;
CREATE INDEX events_by_effective ON events (log, reduced, effective, seq) WHERE effective > 0;
