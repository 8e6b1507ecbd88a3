"""The drivers that wire sources, engine, catalogue and outputs together."""
