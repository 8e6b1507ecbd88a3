"""Events as text: JSON lines and CSV."""

import csv
from collections.abc import Iterable
from typing import Any, TextIO

from monitor.catalogue.event import Event

CSV_COLUMNS = (
    *("id", "revision", "time", "latitude", "longitude", "depth_km", "mw", "mw_spread"),
    *("status", "class", "class_reason", "class_confidence"),
    *("stress_drop_ratio", "stress_drop_is_upper_bound"),
    *("method", "template", "correlation", "reversed_polarity", "template_count", "stations"),
    *("location_quality", "semi_major_km", "semi_minor_km", "azimuth_deg", "time_error_s"),
    *("strike", "dip", "rake", "score", "false_alarms_per_month", "known_as", "note"),
)


def write_jsonl(events: Iterable[Event], out: TextIO) -> None:
    out.writelines(event.model_dump_json() + "\n" for event in events)


def write_csv(events: Iterable[Event], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(CSV_COLUMNS)
    for event in events:
        fields = event.model_dump(mode="json")
        fields |= (fields["ellipse"] or {}) | (fields["mechanism"] or {})
        fields["stations"] = " ".join(pick.station for pick in event.stations)
        fields["note"] = event.review and event.review.note
        writer.writerow(cell(fields.get(column)) for column in CSV_COLUMNS)


def cell(value: Any) -> Any:
    """A CSV value that a spreadsheet will not run as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
