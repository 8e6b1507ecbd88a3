"""Find very low frequency earthquakes in live streams and archives."""
