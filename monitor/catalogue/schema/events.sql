CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);

-- The newest revision of each event. The columns beside body serve filters.
CREATE TABLE events (
    id TEXT PRIMARY KEY,
    revision INTEGER NOT NULL,
    time REAL NOT NULL,
    latitude REAL NOT NULL,
    longitude REAL NOT NULL,
    depth_km REAL,
    mw REAL,
    status TEXT NOT NULL,
    class TEXT NOT NULL,
    method TEXT NOT NULL,
    template TEXT,
    body TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (time, id);

-- Every revision, never changed once written. recorded_at is the wall clock.
CREATE TABLE revisions (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    event_id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    recorded_at REAL NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (event_id, revision)
);

-- An event is composed of its solutions, one for each method, and its annotations.
CREATE TABLE solutions (
    event_id TEXT NOT NULL,
    method TEXT NOT NULL,
    time REAL NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (event_id, method)
);
CREATE INDEX solutions_by_time ON solutions (time);

CREATE TABLE annotations (
    event_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (event_id, kind)
) WITHOUT ROWID;

CREATE TABLE detections (
    event_id TEXT NOT NULL,
    template TEXT NOT NULL,
    time REAL NOT NULL,
    latitude REAL NOT NULL,
    longitude REAL NOT NULL,
    mw REAL NOT NULL,
    correlation REAL NOT NULL,
    station_count INTEGER NOT NULL,
    confirmed INTEGER NOT NULL,
    reversed_polarity INTEGER NOT NULL,
    PRIMARY KEY (event_id, template)
) WITHOUT ROWID;
CREATE INDEX detections_by_template ON detections (template);

-- Arrays are little-endian float32, three components one after another.
CREATE TABLE evidence (
    event_id TEXT NOT NULL,
    station TEXT NOT NULL,
    record_start REAL NOT NULL,
    step_s INTEGER NOT NULL,
    record BLOB NOT NULL,
    template_start REAL NOT NULL,
    template BLOB NOT NULL,
    correlation_start REAL NOT NULL,
    correlation BLOB NOT NULL,
    PRIMARY KEY (event_id, station)
);
