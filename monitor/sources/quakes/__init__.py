"""Other people's earthquake lists: files in any of the usual formats, and event services."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from monitor.config.base import is_url
from monitor.config.inputs import Fdsn
from monitor.core.errors import InputError
from monitor.core.quake import Quake
from monitor.core.text import read_text
from monitor.sources.quakes.merging import merge
from monitor.sources.quakes.ndk import is_ndk, parse_ndk
from monitor.sources.quakes.quakeml import parse_quakeml
from monitor.sources.quakes.tabular import parse_json_lines, parse_table

__all__ = ["read_quakes"]


def read_quakes(
    places: Sequence[str],
    fdsn: Fdsn,
    cache_dir: Path | None,
    query: Mapping[str, str] | None = None,
    *,
    refresh: bool = False,
    need_size: bool = True,
) -> list[Quake]:
    """The earthquakes of some files and fdsnws-event URLs, each once, sorted by time.

    `query` holds FDSN parameters for the services; it does not filter files. `refresh` asks
    the services even if their cached answers are fresh. Unless `need_size` is set, a missing
    depth or magnitude is NaN.
    """
    lists = []
    for place in places:
        if is_url(place):
            from monitor.sources.quakes.service import EventService

            service = EventService(place, query or {}, fdsn, cache_dir)
            lists.append((service.name, service.quakes(refresh=refresh, need_size=need_size)))
        else:
            lists.append((place, _parse(read_text(Path(place)), place, need_size)))
    return merge(lists)


def _parse(text: str, source: str, need_size: bool) -> list[Quake]:
    first = text[:10_000].lstrip()[:1]
    if first == "<":
        return parse_quakeml(text, source, need_size)
    if first == "{" or (not first and source.lower().endswith(".jsonl")):
        return parse_json_lines(text, source, need_size)
    if re.match(r"\s*\[\s*[{\]]", text):
        raise InputError(f"{source}: is a JSON array; give one object a line, or CSV")
    if is_ndk(text) or (first and source.lower().endswith(".ndk") and "," not in text[:80]):
        return parse_ndk(text, source)
    return parse_table(text, source, need_size)
