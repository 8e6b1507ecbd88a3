-- Messages not yet delivered, in order. The topic is the part below the region's own.
CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    topic TEXT NOT NULL,
    payload TEXT NOT NULL,
    queued_at REAL NOT NULL
);
