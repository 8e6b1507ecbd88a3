"""The live driver: SeedLink in, a catalogue, alerts and metrics out."""
