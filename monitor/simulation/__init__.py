"""Simulated records with known truth, and a playback server."""
