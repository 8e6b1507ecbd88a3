"""Location, moment and stress drop of an event."""
