"""The sub-commands for looking at a catalogue."""

import typer


def register(app: typer.Typer) -> None:
    """Add them to the command."""
