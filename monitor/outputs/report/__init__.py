"""The pages as static files, with figures for publication."""
