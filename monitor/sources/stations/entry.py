"""What one source says of a channel, before the sources are combined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from monitor.core.metadata import Response
from monitor.core.times import iso

# Data centres write an open epoch as ending in 2500, 2599 or 2999.
_FAR_FUTURE = 1.6e10


@dataclass(frozen=True, slots=True)
class Entry:
    """An epoch in which anything may be unknown. `*` is any network, location or channel code."""

    channel: str
    start: float = -math.inf
    end: float = math.inf
    latitude: float = math.nan
    longitude: float = math.nan
    azimuth_deg: float = math.nan
    dip_deg: float = math.nan
    rate_hz: float | None = None
    response: Response | None = None
    flat: bool = False

    @property
    def label(self) -> str:
        return f"{self.channel} from {iso(self.start)}" if self.start > -1e10 else self.channel

    def overlaps(self, start: float, end: float) -> bool:
        return self.start < end and start < self.end


@dataclass
class Reading:
    """The entries of one file, and what the user should be told about it."""

    entries: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def fits(channel: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(channel, pattern) for pattern in patterns)


def open_ended(end: float) -> float:
    return math.inf if end > _FAR_FUTURE else end


def bounded(text: str | None, name: str, limit: float) -> float:
    """A number within plus or minus the limit, or NaN if there is none."""
    if not text or not text.strip():
        return math.nan
    try:
        number = float(text)
    except ValueError:
        raise ValueError(f"its {name} {text.strip()[:40]!r} is not a number") from None
    if abs(number) > limit:
        raise ValueError(f"its {name} {number:g} is out of range")
    return number


def east_of_greenwich(longitude: float) -> float:
    """From -180 to 180."""
    return longitude - 360 if longitude > 180 else longitude
