-- The solution, and the settings, that each refiner last measured an event with, as digests.
CREATE TABLE refinements (
    plugin TEXT NOT NULL,
    event_id TEXT NOT NULL,
    solution TEXT NOT NULL,
    settings TEXT NOT NULL,
    PRIMARY KEY (plugin, event_id)
) WITHOUT ROWID;
