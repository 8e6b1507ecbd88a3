"""Searches times that the running engine no longer answers for, as a replay would."""

import logging
from dataclasses import dataclass

from monitor.catalogue.backlog import Chore
from monitor.catalogue.database import Database
from monitor.catalogue.journal import Journal
from monitor.core.errors import MonitorError
from monitor.core.finding import Update
from monitor.core.times import iso
from monitor.runtime.chunks import ChunkScanner
from monitor.runtime.daemon.setup import Setup
from monitor.sources.coverage import beyond, in_order, lacking

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rescan:
    # None if there was nothing that an earlier try did not have.
    update: Update | None
    # Seconds of samples from the archive; None if it failed.
    found_s: float | None
    complete: bool


def rescan(setup: Setup, chore: Chore) -> Rescan:
    """Takes what the journal has, and asks the archive for the rest. Any thread may call it."""
    scanner = ChunkScanner(setup.region, setup.bank)
    # Spares a second copy of the prepared bank.
    vars(scanner)["search"] = setup.search
    requests = [request for portion in scanner.reads(chore.span) for request in portion]
    with Database(setup.region.state, read_only=True) as database:
        segments = in_order(Journal(database).read(requests))
    found_s = None
    try:
        fetched = beyond(setup.fresh_archive().read(lacking(requests, segments)), segments)
    except (MonitorError, OSError) as error:
        log.warning("cannot fill in from %s yet: %s", iso(chore.span.start), error)
    else:
        segments += fetched
        found_s = sum(segment.end - segment.start for segment in fetched)
    update = None
    if segments and (chore.first_try is None or (found_s or 0) > chore.found_s):
        findings, engine = scanner.scan(chore.span, [in_order(segments)])
        update = Update(chore.span, tuple(findings), engine.coverage(chore.span))
    return Rescan(update, found_s, not lacking(requests, segments))
