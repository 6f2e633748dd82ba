-- +goose Up
-- Times are microseconds since 1970, and 0 means none.

CREATE TABLE store (
    id               bigint PRIMARY KEY CHECK (id = 1),
    keyring          bytea NOT NULL,
    commits          bigint NOT NULL,
    serial           bigint NOT NULL,
    settings_version bigint NOT NULL
);

CREATE TABLE logs (
    id        bigint PRIMARY KEY,
    env       text NOT NULL,
    deleted   bigint NOT NULL,
    first_seq bigint NOT NULL,
    last_seq  bigint NOT NULL,
    last_at   bigint NOT NULL,
    rewrites  bigint NOT NULL,
    segments  bigint NOT NULL,
    anchor    bytea NOT NULL,
    link      bytea NOT NULL,
    mac       bytea NOT NULL
);

CREATE TABLE events (
    log         bigint NOT NULL,
    seq         bigint NOT NULL,
    id          text NOT NULL,
    received_at bigint NOT NULL,
    type        text COLLATE "C" NOT NULL,
    via         text NOT NULL,
    reduced     bigint NOT NULL,
    due         bigint NOT NULL,
    terms       bytea NOT NULL,
    link        bytea NOT NULL,
    origin      bytea,
    payload     bytea NOT NULL,
    PRIMARY KEY (log, seq)
) WITH (toast_tuple_target = 8160);
CREATE INDEX events_by_type ON events (log, type, seq);
CREATE INDEX events_by_due ON events (log, due, seq) WHERE due > 0;

CREATE TABLE term_blocks (
    log      bigint NOT NULL,
    segment  bigint NOT NULL,
    bucket   bigint NOT NULL,
    postings bytea NOT NULL,
    PRIMARY KEY (log, segment, bucket)
);

-- Ciphertext and hashes do not compress.
ALTER TABLE events ALTER payload SET STORAGE EXTERNAL;
ALTER TABLE term_blocks ALTER postings SET STORAGE EXTERNAL;

CREATE TABLE destinations (
    id       bigint PRIMARY KEY,
    log      bigint NOT NULL,
    webhook  text NOT NULL,
    removed  bigint NOT NULL,
    position bigint NOT NULL
);

CREATE TABLE deliveries (
    destination bigint NOT NULL,
    seq         bigint NOT NULL,
    state       bigint NOT NULL,
    round       bigint NOT NULL,
    tries       bigint NOT NULL,
    due         bigint NOT NULL,
    sent        bigint NOT NULL,
    note        bytea,
    attempts    text NOT NULL,
    PRIMARY KEY (destination, seq)
);
CREATE INDEX deliveries_pending ON deliveries (destination, due, seq) WHERE state = 1;
CREATE INDEX deliveries_undelivered ON deliveries (destination, state, seq) WHERE state <> 2;

CREATE TABLE enrichments (
    destination bigint NOT NULL,
    seq         bigint NOT NULL,
    kept        bytea,
    PRIMARY KEY (destination, seq)
);

CREATE TABLE attempts (
    id       bigint PRIMARY KEY,
    last_seq bigint NOT NULL,
    summary  bytea NOT NULL,
    content  bytea
);

CREATE TABLE records (
    env     text COLLATE "C" NOT NULL,
    kind    text COLLATE "C" NOT NULL,
    key     text COLLATE "C" NOT NULL,
    expires bigint NOT NULL,
    value   bytea NOT NULL,
    PRIMARY KEY (env, kind, key)
);
CREATE INDEX records_by_expiry ON records (expires) WHERE expires > 0;

CREATE TABLE nodes (
    id      text PRIMARY KEY,
    expires bigint NOT NULL
);

CREATE TABLE leases (
    name text PRIMARY KEY,
    node text NOT NULL REFERENCES nodes ON DELETE CASCADE
);
