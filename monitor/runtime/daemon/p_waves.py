"""Serves the queue of P windows: from the journal if it can, else with the archive's help."""

import time
from collections.abc import Sequence

from monitor.catalogue.backlog import Backlog
from monitor.catalogue.journal import Journal
from monitor.catalogue.p_queue import Wanted
from monitor.core.p_wave import PWave
from monitor.core.times import Span
from monitor.core.waveform import Segment
from monitor.runtime.books import Books
from monitor.runtime.daemon.retrying import SETTLED_S, next_wait_s
from monitor.runtime.daemon.setup import Setup
from monitor.sources.coverage import beyond, cut, lacking

# A window whose end is there but whose start stays away this often has a true gap in its noise.
_TRIES_FOR_THE_START = 3
# An old window that the archive lacks this often is not left pending, though the asking goes on.
_TRIES_IF_OLD = 7
# No window reaches further from its P time.
_REACH_S = 120


def measure_buffered(setup: Setup, books: Books) -> list[Wanted]:
    """Settle the due windows that the journal holds whole, and return the others."""
    left = []
    for wanted in books.p_queue.due(time.time()):
        request = wanted.window.request
        segments = Journal(books.database).read([request])
        if lacking([request], segments):
            left.append(wanted)
        else:
            with books.database.transaction():
                books.p_queue.settle(wanted, setup.region.measure([wanted.window], segments)[0])
    return left


def measure_fetched(
    setup: Setup, books: Books, asked: Sequence[Wanted], fetched: Sequence[Segment] | None
) -> None:
    """Settle or postpone each window. `fetched` is None if the archive failed."""
    now = time.time()
    for wanted in asked:
        request = wanted.window.request
        own = [segment for segment in fetched or () if segment.channel == request.pattern]
        span = Span(request.start, request.end)
        own = cut(own, [span])
        segments = own + beyond(Journal(books.database).read([request]), own)
        (result,) = setup.region.measure([wanted.window], segments)
        wait_s = next_wait_s(setup.config, wanted.first_try, now)
        answered = bool(own) or not setup.config.archive
        enough = isinstance(result, PWave) and answered and wanted.attempts >= _TRIES_FOR_THE_START
        if wait_s is None or enough or not lacking([request], segments):
            books.p_queue.settle(wanted, result)
        elif (
            fetched is not None
            and request.end < now - SETTLED_S
            and wanted.attempts >= _TRIES_IF_OLD
        ):
            books.p_queue.settle(wanted, result)
            Backlog(books.database).add_gap(request.pattern, span, wanted.first_try, now + wait_s)
        else:
            books.p_queue.postpone(wanted, now, wait_s)


def reopen_windows(books: Books, channel: str, span: Span) -> None:
    """Ask again for the windows that were given up and that samples in a span may complete."""
    books.database.run(
        "UPDATE p_windows SET pending = 1, next_try = 0 WHERE channel = ? "
        "AND (pending OR reason IS NOT NULL) AND p_time BETWEEN ? AND ?",
        *(channel, span.start - _REACH_S, span.end + _REACH_S),
    )
