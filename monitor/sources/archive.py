"""Local folders and FDSN services behind one archive."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from monitor.config.base import is_url
from monitor.config.inputs import ArchiveSource, Fdsn
from monitor.core.errors import ServiceError
from monitor.core.times import Span, merge_spans
from monitor.core.waveform import Archive, Request, Segment
from monitor.sources.coverage import beyond, distinct, in_order, lacking, spelt
from monitor.sources.fdsn.dataselect import ServiceArchive
from monitor.sources.folder.archive import FolderArchive

_log = logging.getLogger(__name__)


def open_archive(
    sources: Sequence[ArchiveSource], fdsn: Fdsn, cache_dir: Path, *, remember_holes: bool = True
) -> Archive:
    """An archive that asks each source for what those before it lack.

    With `remember_holes` off, a service is asked again for whatever it did not have before.
    """
    return _Chain(
        tuple(
            _Route(
                ServiceArchive(source.source, fdsn, cache_dir, remember_holes)
                if is_url(source.source)
                else FolderArchive(Path(source.source), cache_dir),
                frozenset(network.strip().upper() for network in source.networks),
            )
            for source in sources
        )
    )


@dataclass(frozen=True)
class _Route:
    archive: Archive
    networks: frozenset[str]

    def serves(self, pattern: str) -> bool:
        return not self.networks or pattern.partition(".")[0] in self.networks


@dataclass(frozen=True)
class _Chain:
    routes: tuple[_Route, ...]

    def read(self, requests: Sequence[Request]) -> list[Segment]:
        wanted = distinct(requests)
        segments: list[Segment] = []
        failures = []
        for route in self.routes:
            if asked := [r for r in lacking(wanted, segments) if route.serves(r.pattern)]:
                try:
                    found = route.archive.read(asked)
                except ServiceError as error:
                    failures.append((error, asked))
                else:
                    segments += beyond(found, segments) if segments else found
        for failure, asked in failures:
            # An outage must not pass for a gap in the data.
            if lacking(asked, segments):
                raise failure
            _log.warning("%s; another archive had the data", failure)
        return in_order(segments)

    def spans(self, patterns: Sequence[str]) -> dict[str, list[Span]] | None:
        found: dict[str, list[Span]] = defaultdict(list)
        for route in self.routes:
            if asked := [pattern for pattern in map(spelt, patterns) if route.serves(pattern)]:
                spans = route.archive.spans(asked)
                if spans is None:
                    return None
                for channel, own in spans.items():
                    found[channel] += own
        return {channel: merge_spans(found[channel]) for channel in sorted(found)}
