-- A pending window keeps its earlier measurement, if any, until the new one arrives.
CREATE TABLE p_windows (
    event_id TEXT NOT NULL,
    channel TEXT NOT NULL,
    p_time INTEGER NOT NULL,
    distance_km REAL NOT NULL,
    pending INTEGER NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    first_try REAL,
    next_try REAL NOT NULL DEFAULT 0,
    reason TEXT,
    amplitude REAL,
    noise REAL,
    log_amplitude REAL,
    envelope TEXT,
    envelope_start_s REAL,
    PRIMARY KEY (event_id, channel)
);
CREATE INDEX p_windows_due ON p_windows (next_try) WHERE pending;

-- The events and families whose class or reference has to be worked out again.
CREATE TABLE stale_events (event_id TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE stale_families (template TEXT PRIMARY KEY) WITHOUT ROWID;

CREATE TABLE family_references (
    template TEXT NOT NULL,
    channel TEXT NOT NULL,
    log_stress_drop REAL,
    PRIMARY KEY (template, channel)
) WITHOUT ROWID;
