"""The sub-commands of the live chain."""

import typer

from monitor.cli import playback, run, watch


def register(app: typer.Typer) -> None:
    """Add them to the command."""
    app.command()(run.run)
    app.command()(watch.watch)
    app.command()(playback.playback)
