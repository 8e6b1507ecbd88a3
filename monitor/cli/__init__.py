"""The vlfe-monitor command."""
