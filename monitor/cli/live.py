"""The sub-commands of the live chain."""

import typer


def register(app: typer.Typer) -> None:
    """Add them to the command."""
