"""`vlfe-monitor replay`."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import common
from monitor.core.errors import MonitorError
from monitor.core.times import iso
from monitor.runtime.memory import favour_speed

if TYPE_CHECKING:
    from monitor.runtime.replay import Summary

_FAULTS = {
    "gaps": "gaps",
    "bridged": "short gaps bridged",
    "repeated": "repeated or overlapping records",
    "misdated": "misdated records dropped",
    "glitches": "glitches removed",
    "dead_samples": "dead samples",
    "no_metadata": "stretches without metadata",
    "bad_rate": "records at an unusable rate",
}


def replay(
    config: common.ConfigFile,
    state: common.StateDir,
    start: common.Start = None,
    end: common.End = None,
    overrides: common.Overrides = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes to use; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Scan on this Dask scheduler's workers.")
    ] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Send the events as alerts, marked as catch-up.")
    ] = False,
) -> None:
    """Scan an archive into the catalogue. Run it again to resume after an interruption."""
    # Even the imports gain by this.
    favour_speed()
    from monitor.runtime.replay import replay as run

    settings = list(overrides or ())
    for name, text in (("start", start), ("end", end)):
        if (time := common.seconds(text, f"--{name}")) is not None:
            settings.append(f"replay.{name}={iso(time)}")
    if workers:
        settings.append(f"replay.workers={workers}")
    if scheduler:
        settings.append(f"replay.scheduler={json.dumps(scheduler)}")
    loaded = common.configuration(config, settings)
    with ExitStack() as stack:
        prepare = None
        if publish:
            from monitor.runtime.publishing import publishing

            prepare = stack.enter_context(publishing(loaded, state))
        summary = run(loaded, state, stack.enter_context(common.progress_display()), prepare)
    print_summary(summary, state)
    if failed := sorted({role.plugin for role in summary.plugins if role.incomplete}):
        raise MonitorError(f"the work of {', '.join(failed)} is incomplete; the rest is stored")


def print_summary(summary: "Summary", state: Path) -> None:
    def count(status: str, kind: str | None = None) -> int:
        return sum(n for key, n in summary.tally.items() if key == (status, kind or key[1]))

    start, end = (iso(time)[:16] for time in summary.span)
    searchers = f"{summary.templates} templates" if summary.templates else "plugins alone"
    print(
        f"Scanned {summary.days:.1f} days between {start} and {end} "
        f"with {searchers} in {summary.elapsed_s:.1f} s."
    )
    if summary.resumed_at is not None:
        print(f"Resumed at {iso(summary.resumed_at)[:16]}.")
    usable = (f"{station} {days:.1f}" for station, days in summary.searched_days.items())
    if summary.templates:
        print(f"Days of usable data: {', '.join(usable) or 'none'}.")
    for role in (role for role in summary.plugins if role.role != "sink"):
        print(f"Plugin {common.printable(role)}.")
    if summary.faults:
        faults = (f"{n} {_FAULTS.get(kind, kind)}" for kind, n in sorted(summary.faults.items()))
        print(f"In the data: {', '.join(faults)}.")
    classes = sorted(kind for status, kind in summary.tally if status == "confirmed")
    detail = ", ".join(f"{count('confirmed', kind)} {kind}" for kind in classes)
    print(
        f"Events: {count('confirmed')} confirmed{detail and f' ({detail})'}, "
        f"{count('candidate')} candidates; {summary.new_events} new."
    )
    print(f"List them with: vlfe-monitor events --state {state}")
