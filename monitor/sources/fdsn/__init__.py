"""FDSN web services: the HTTP client, and records fetched through it."""
