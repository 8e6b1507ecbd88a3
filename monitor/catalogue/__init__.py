"""The event model, its store and its exports."""
