"""Station metadata from files, folders and FDSN services."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from monitor.config.base import is_url
from monitor.config.inputs import Fdsn
from monitor.core.errors import InputError, ServiceError
from monitor.core.metadata import Inventory
from monitor.core.text import decode, read_text
from monitor.sources.coverage import spelt
from monitor.sources.fdsn.client import FdsnClient
from monitor.sources.fdsn.station import fetch_stations
from monitor.sources.folder.listing import walk
from monitor.sources.stations.cache import load_reading, reading_path, store_reading
from monitor.sources.stations.combining import combine
from monitor.sources.stations.entry import Entry, fits
from monitor.sources.stations.resp import is_resp, parse_resp
from monitor.sources.stations.stationxml import is_stationxml, parse_stationxml
from monitor.sources.stations.tabular import is_station_table, parse_table

_log = logging.getLogger(__name__)

_FORMATS = "StationXML, RESP or a station table"


def load_inventory(
    places: Sequence[str],
    patterns: Sequence[str],
    fdsn: Fdsn,
    cache_dir: Path,
    *,
    refresh: bool = False,
) -> Inventory:
    """The epochs of the channels that fit the patterns; `*` fits all.

    A service is asked again if its answer is a day old, or on `refresh`.
    """
    reader = _Reader(sorted(set(map(spelt, patterns))), cache_dir)
    sources: list[list[Entry]] = []
    failures = []
    for place in places if patterns else ():
        if is_url(place):
            try:
                sources.append(reader.service(FdsnClient(place, fdsn), refresh))
            except ServiceError as error:
                failures.append(error)
        else:
            path = Path(place)
            sources.append(reader.folder(path) if path.is_dir() else reader.file(path))
    epochs = combine(sources)
    channels = {epoch.channel for epoch in epochs}
    for failure in failures:
        # An outage must not pass for a station that has no metadata.
        if not all(any(fits(name, [p]) for name in channels) for p in reader.patterns):
            raise failure
        _log.warning("%s; the other sources describe every station", failure)
    return Inventory(epochs)


@dataclass(frozen=True)
class _Reader:
    patterns: list[str]
    cache_dir: Path

    def file(self, path: Path) -> list[Entry]:
        return self._entries(read_text(path), str(path))

    def folder(self, root: Path) -> list[Entry]:
        """Files of other kinds are passed over."""
        entries, any_known = [], False
        for _, files in walk(root, lambda folder: folder != self.cache_dir):
            for path in map(Path, files):
                try:
                    text = read_text(path) if _may_be_text(path) else ""
                except InputError as error:
                    _log.warning("%s; passed over", error)
                    continue
                if is_stationxml(text) or is_resp(text) or is_station_table(text):
                    entries += self._entries(text, str(path))
                    any_known = True
        if not any_known:
            raise InputError(f"{root}: holds no file of {_FORMATS}")
        return entries

    def service(self, client: FdsnClient, refresh: bool) -> list[Entry]:
        def parse(answer: bytes) -> list[Entry]:
            if not is_stationxml(text := decode(answer, client.name)):
                raise InputError(f"{client.name}: the answer is not StationXML")
            return self._entries(text, client.name)

        answers = fetch_stations(client, self.patterns, parse, self.cache_dir, refresh)
        return [entry for entries in answers for entry in entries]

    def _entries(self, text: str, source: str) -> list[Entry]:
        path = reading_path(self.cache_dir, text, self.patterns)
        if (reading := load_reading(path)) is None:
            if is_stationxml(text):
                reading = parse_stationxml(text, source, self.patterns)
            elif is_resp(text):
                reading = parse_resp(text, self.patterns)
            elif text.lstrip().startswith(("<", "000001V")):
                raise InputError(f"{source}: is not {_FORMATS}; convert it to StationXML")
            else:
                reading = parse_table(text, source, self.patterns)
            store_reading(path, reading)
        for warning in reading.warnings:
            _log.warning("%s: %s", source, warning)
        return reading.entries


def _may_be_text(path: Path) -> bool:
    """Tells waveforms and other binary files by their start, so they are not read whole."""
    try:
        with path.open("rb") as file:
            head = file.read(256)
    except OSError:
        return True
    return head.startswith(b"\x1f\x8b") or b"\0\0" not in head or b"\xff\xfe" in head[:4]
