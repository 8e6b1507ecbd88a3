"""The plugin host: each role of each plugin works in a process of its own, under a deadline."""
