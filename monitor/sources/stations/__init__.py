"""The formats of station metadata."""
