"""Where samples, station metadata and earthquake lists come from."""
