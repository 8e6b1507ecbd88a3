"""FDSN StationXML. Only the responses of the wanted channels are handed to obspy."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from monitor.core.cells import parse_time
from monitor.core.errors import InputError
from monitor.core.times import to_seconds
from monitor.core.waveform import channel_id
from monitor.sources.stations.entry import (
    Entry,
    Reading,
    bounded,
    east_of_greenwich,
    fits,
    open_ended,
)
from monitor.sources.stations.response import add_epoch

_PLACE = "<Latitude>0</Latitude><Longitude>0</Longitude><Elevation>0</Elevation>"
_ONE_CHANNEL = (
    '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2">'
    '<Source>-</Source><Created>2000-01-01T00:00:00</Created><Network code="N">'
    f'<Station code="S">{_PLACE}<Site><Name>-</Name></Site><Channel code="C" locationCode="">'
    f"{_PLACE}<Depth>0</Depth>{{}}</Channel></Station></Network></FDSNStationXML>"
)


def is_stationxml(text: str) -> bool:
    return bool(text.lstrip().startswith("<") and re.search(r"<(\w+:)?FDSNStationXML\b", text))


def parse_stationxml(text: str, source: str, patterns: Sequence[str]) -> Reading:
    if "<!ENTITY" in text:
        raise InputError(f"{source}: defines XML entities, which StationXML has no use for")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{source}: is not well-formed XML: {error}") from None
    reading = Reading()
    for network in root.iterfind("{*}Network"):
        for station in network.iterfind("{*}Station"):
            codes = (network.get("code", ""), station.get("code", ""))
            _add(reading, channel_id(*codes, "*", "*"), station)
            for channel in station.iterfind("{*}Channel"):
                name = channel_id(*codes, channel.get("locationCode", ""), channel.get("code", ""))
                if fits(name, patterns):
                    _add(reading, name, channel)
    return reading


def _add(reading: Reading, name: str, element: Element) -> None:
    def number(tag: str, limit: float) -> float:
        return bounded(element.findtext(f"{{*}}{tag}"), tag, limit)

    try:
        rate_hz = number("SampleRate", 1e9)
        entry = Entry(
            name,
            _time(element.get("startDate"), -math.inf),
            open_ended(_time(element.get("endDate"), math.inf)),
            number("Latitude", 90),
            east_of_greenwich(number("Longitude", 360)),
            number("Azimuth", 720),
            number("Dip", 180),
            rate_hz if rate_hz > 0 else None,
        )
    except ValueError as error:
        reading.warnings.append(f"{name} from {element.get('startDate')} is left out: {error}")
        return
    response = element.find("{*}Response")
    if response is None or len(response) == 0:
        reading.entries.append(entry)
        return
    for part in response.iter():
        part.tag = part.tag.rpartition("}")[2]
    document = _ONE_CHANNEL.format(ElementTree.tostring(response, encoding="unicode"))
    add_epoch(reading, entry, document.encode(), "STATIONXML")


def _time(text: str | None, default: float) -> float:
    if not text or not (text := text.strip()):
        return default
    try:
        return to_seconds(datetime.fromisoformat(text)) if len(text) == 10 else parse_time(text)
    except ValueError:
        raise ValueError(f"its date {text[:40]!r} is not valid") from None
