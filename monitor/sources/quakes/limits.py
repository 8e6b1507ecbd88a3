"""What a list's values may be, whatever its format."""

import logging
from collections.abc import Sequence

_log = logging.getLogger(__name__)

LIMITS = {
    "latitude": (-90.0, 90.0),
    "longitude": (-180.0, 360.0),
    "depth_km": (-10.0, 800.0),
    "depth_m": (-10_000.0, 800_000.0),
    "mw": (-5.0, 10.0),
    "strike": (-360.0, 360.0),
    "dip": (0.0, 90.0),
    "rake": (-360.0, 360.0),
}


def warn_of_other_scales(scales: Sequence[str], source: str) -> None:
    """An event's Mw is measured against its template's, so another scale would bias it."""
    if others := [scale for scale in scales if scale and not scale.lower().startswith("mw")]:
        names = ", ".join(sorted(set(others)))[:60]
        message = "%s: %d of %d magnitudes are not Mw (%s) but are used as if they were"
        _log.warning(message, source, len(others), len(scales), names)
