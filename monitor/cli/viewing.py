"""The sub-commands for looking at a catalogue."""

import typer

from monitor.cli import compare, report, review, serve


def register(app: typer.Typer) -> None:
    """Add them to the command."""
    for command in (serve.serve, report.report, review.review, compare.compare):
        app.command()(command)
