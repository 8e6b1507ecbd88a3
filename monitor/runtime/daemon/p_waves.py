"""Serves the queue of P windows: from the journal if it can, else with the archive's help."""

import time
from collections.abc import Sequence

from monitor.catalogue.journal import Journal
from monitor.catalogue.p_queue import Wanted
from monitor.core.p_wave import PWave
from monitor.core.times import Span
from monitor.core.waveform import Segment
from monitor.runtime.books import Books
from monitor.runtime.daemon.retrying import next_wait_s
from monitor.runtime.daemon.setup import Setup
from monitor.sources.coverage import beyond, cut, lacking

# A window whose end is there but whose start stays away this often has a true gap in its noise.
_TRIES_FOR_THE_START = 3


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
    setup: Setup, books: Books, asked: Sequence[Wanted], fetched: Sequence[Segment]
) -> None:
    """Settle or postpone each window."""
    now = time.time()
    for wanted in asked:
        request = wanted.window.request
        own = [segment for segment in fetched if segment.channel == request.pattern]
        own = cut(own, [Span(request.start, request.end)])
        segments = own + beyond(Journal(books.database).read([request]), own)
        (result,) = setup.region.measure([wanted.window], segments)
        wait_s = next_wait_s(setup.config, wanted.first_try, now)
        answered = bool(own) or not setup.config.archive
        enough = isinstance(result, PWave) and answered and wanted.attempts >= _TRIES_FOR_THE_START
        if wait_s is None or enough or not lacking([request], segments):
            books.p_queue.settle(wanted, result)
        else:
            books.p_queue.postpone(wanted, now, wait_s)
