-- The newest raw samples, from which a restart rebuilds the engine. dtype is numpy's, as <i4.
CREATE TABLE journal (
    channel TEXT NOT NULL,
    end_time REAL NOT NULL,
    start_time REAL NOT NULL,
    rate_hz REAL NOT NULL,
    dtype TEXT NOT NULL,
    samples BLOB NOT NULL,
    UNIQUE (channel, end_time, start_time)
);

-- How far each channel has come, and a record far beyond that which the next has yet to bear out.
CREATE TABLE channels (
    channel TEXT PRIMARY KEY,
    reached REAL,
    leap_start REAL,
    leap_end REAL
) WITHOUT ROWID;

CREATE TABLE seedlink_positions (
    server TEXT NOT NULL,
    station TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (server, station)
) WITHOUT ROWID;

-- A gap in one channel to be fetched or, with no channel, origin times to be searched again.
CREATE TABLE backlog (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel TEXT,
    start_time REAL NOT NULL,
    end_time REAL NOT NULL,
    first_try REAL,
    next_try REAL NOT NULL DEFAULT 0,
    found_s REAL NOT NULL DEFAULT 0
);
