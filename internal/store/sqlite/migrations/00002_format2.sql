-- +goose Up
-- A table or column that is added here and for PostgreSQL is copied by backup,
-- restore and migrate without further code.

ALTER TABLE store RENAME TO meta;
ALTER TABLE meta RENAME COLUMN commits TO settings_stamp;
ALTER TABLE meta ADD COLUMN clock INTEGER NOT NULL DEFAULT 0;

ALTER TABLE logs ADD COLUMN redated BLOB;

ALTER TABLE events ADD COLUMN effective INTEGER NOT NULL DEFAULT 0;
CREATE INDEX events_by_effective ON events (log, reduced, effective, seq) WHERE effective > 0;
