-- +goose Up
-- Times are microseconds since 1970, and 0 means none.

CREATE TABLE store (
    id               INTEGER PRIMARY KEY CHECK (id = 1),
    keyring          BLOB NOT NULL,
    commits          INTEGER NOT NULL,
    serial           INTEGER NOT NULL,
    settings_version INTEGER NOT NULL
) STRICT;

CREATE TABLE logs (
    id        INTEGER PRIMARY KEY,
    env       TEXT NOT NULL,
    deleted   INTEGER NOT NULL,
    first_seq INTEGER NOT NULL,
    last_seq  INTEGER NOT NULL,
    last_at   INTEGER NOT NULL,
    rewrites  INTEGER NOT NULL,
    segments  INTEGER NOT NULL,
    anchor    BLOB NOT NULL,
    link      BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;

-- Tables with personal data are ordered by rowid. Their rows are appended and
-- later only shrink, so SQLite has no cause to move them between pages, which
-- can leave copies that secure_delete does not reach.
CREATE TABLE events (
    log         INTEGER NOT NULL,
    seq         INTEGER NOT NULL,
    id          TEXT NOT NULL,
    received_at INTEGER NOT NULL,
    type        TEXT NOT NULL,
    via         TEXT NOT NULL,
    reduced     INTEGER NOT NULL,
    due         INTEGER NOT NULL,
    terms       BLOB NOT NULL,
    link        BLOB NOT NULL,
    origin      BLOB,
    payload     BLOB NOT NULL
) STRICT;
CREATE UNIQUE INDEX events_by_seq ON events (log, seq);
CREATE INDEX events_by_type ON events (log, type, seq);
CREATE INDEX events_by_due ON events (log, due, seq) WHERE due > 0;

CREATE TABLE term_blocks (
    log      INTEGER NOT NULL,
    segment  INTEGER NOT NULL,
    bucket   INTEGER NOT NULL,
    postings BLOB NOT NULL,
    UNIQUE (log, segment, bucket)
) STRICT;

CREATE TABLE destinations (
    id       INTEGER PRIMARY KEY,
    log      INTEGER NOT NULL,
    webhook  TEXT NOT NULL,
    removed  INTEGER NOT NULL,
    position INTEGER NOT NULL
) STRICT;

CREATE TABLE deliveries (
    destination INTEGER NOT NULL,
    seq         INTEGER NOT NULL,
    state       INTEGER NOT NULL,
    round       INTEGER NOT NULL,
    tries       INTEGER NOT NULL,
    due         INTEGER NOT NULL,
    sent        INTEGER NOT NULL,
    note        BLOB,
    attempts    TEXT NOT NULL,
    PRIMARY KEY (destination, seq)
) STRICT, WITHOUT ROWID;
CREATE INDEX deliveries_pending ON deliveries (destination, due, seq) WHERE state = 1;
CREATE INDEX deliveries_undelivered ON deliveries (destination, state, seq) WHERE state <> 2;

CREATE TABLE enrichments (
    destination INTEGER NOT NULL,
    seq         INTEGER NOT NULL,
    kept        BLOB,
    UNIQUE (destination, seq)
) STRICT;

CREATE TABLE attempts (
    id       INTEGER PRIMARY KEY,
    last_seq INTEGER NOT NULL,
    summary  BLOB NOT NULL,
    content  BLOB
) STRICT;

CREATE TABLE records (
    env     TEXT NOT NULL,
    kind    TEXT NOT NULL,
    key     TEXT NOT NULL,
    expires INTEGER NOT NULL,
    value   BLOB NOT NULL,
    UNIQUE (env, kind, key)
) STRICT;
CREATE INDEX records_by_expiry ON records (expires) WHERE expires > 0;
