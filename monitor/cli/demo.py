"""`vlfe-monitor demo`."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import common
from monitor.cli.events import print_events
from monitor.cli.replay import print_summary


def demo(
    folder: Annotated[
        Path | None, typer.Option(help="Keep the simulated case and its results in this folder.")
    ] = None,
) -> None:
    """Find VLFEs in simulated records. Needs no network and no data."""
    from monitor.catalogue.database import Database
    from monitor.catalogue.reading import Catalogue
    from monitor.runtime.replay import replay
    from monitor.simulation.case import write_case
    from monitor.simulation.examples import demo_scenario

    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        print("Simulating six hours at three stations. Every event below is simulated.")
        write_case(demo_scenario(), folder)
        state = folder / "state"
        print_summary(replay(common.configuration(folder / "case.yaml", None), state), state)
        with Database(state, read_only=True) as database:
            print_events(Catalogue(database).events())
