"""StationXML from fdsnws-station, with a copy on disk for when the service is down."""

import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from monitor.core.errors import InputError, MonitorError, ServiceError
from monitor.core.times import DAY_S, iso
from monitor.sources.diskcache import keep
from monitor.sources.fdsn.client import FdsnClient, TooLarge
from monitor.sources.fdsn.dataselect import selection_line

_log = logging.getLogger(__name__)
_T = TypeVar("_T")

_ALL_TIME = (0.0, 4_102_444_800.0)


def fetch_stations(
    client: FdsnClient,
    patterns: Sequence[str],
    parse: Callable[[bytes], _T],
    cache_dir: Path,
    refresh: bool,
) -> list[_T]:
    """The parsed answers for all epochs of the patterns. Only one that parses is kept."""
    lines = (selection_line("*.*.*.*" if p == "*" else p, *_ALL_TIME) for p in sorted(patterns))
    body = "level=response\n" + "".join(lines)
    key = hashlib.sha256(f"{client.name}\n{body}".encode()).hexdigest()[:32]
    path = cache_dir / "station-v1" / f"{key}.xml"

    def kept() -> list[_T] | None:
        with suppress(OSError, InputError):
            content = path.read_bytes()
            return [parse(content)] if content else []
        return None

    try:
        fetched = path.stat().st_mtime
    except OSError:
        fetched = 0.0
    if not refresh and abs(time.time() - fetched) < DAY_S and (copy := kept()) is not None:
        return copy
    try:
        answer = client.post("station", body)
        if answer is None and (copy := kept()):
            raise ServiceError(f"{client.name}: no longer knows any of the stations")
        parsed = [parse(answer)] if answer else []
    except MonitorError as error:
        if isinstance(error, TooLarge) and len(patterns) > 1:
            halves = (patterns[: len(patterns) // 2], patterns[len(patterns) // 2 :])
            return [p for h in halves for p in fetch_stations(client, h, parse, cache_dir, refresh)]
        if (copy := kept()) is None:
            raise
        _log.warning("%s; using the metadata fetched at %s", error, iso(fetched))
        return copy
    keep(path, answer or b"")
    return parsed
