"""The land of the maps: Natural Earth 1:10m (public domain), simplified and packed.

To make static/land.json again, from land-10m.json of the npm package world-atlas 2.0.2:

    python -m monitor.outputs.web.coastlines land-10m.json

Each ring is a string in the encoded polyline format, of longitudes and latitudes in steps of
`step_deg`. Longitudes run on past 180°, so that no ring is cut there.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np

from monitor.core.arrays import Floats

_FILE = Path(__file__).parent / "static" / "land.json"
_CREDIT = "Made with Natural Earth 4.1.0, 1:10m, public domain"
_STEP_DEG = 0.004
_TOLERANCE_DEG = 0.005


@cache
def land_rings() -> list[Floats]:
    """Each ring as [point, longitude/latitude]. A lake turns the other way from land."""
    land = json.loads(_FILE.read_bytes())
    return [_decode(ring) * land["step_deg"] for ring in land["rings"]]


def _decode(text: str) -> Floats:
    codes = np.frombuffer(text.encode(), np.uint8).astype(int) - 63
    starts = np.flatnonzero(np.r_[True, codes[:-1] < 32])
    place = np.arange(len(codes)) - np.repeat(starts, np.diff(starts, append=len(codes)))
    values = np.add.reduceat((codes & 31) << (5 * place), starts)
    return np.cumsum(((values >> 1) ^ -(values & 1)).reshape(-1, 2), axis=0, dtype=float)


def _encode(ring: Floats) -> str:
    codes = []
    for step in np.diff(np.rint(ring / _STEP_DEG).astype(int), axis=0, prepend=0).flat:
        value = ~(step << 1) if step < 0 else step << 1
        while value >= 32:
            codes.append(32 | value & 31)
            value >>= 5
        codes.append(value)
    return "".join(chr(code + 63) for code in codes)


def _simplify(ring: Floats) -> Floats:
    """Douglas and Peucker's method: coarser near the poles, but never losing an island."""
    keep, spans = np.zeros(len(ring), bool), [(0, len(ring) - 1)]
    keep[[0, -1]] = True
    points = ring[:, 0] + 1j * ring[:, 1]
    most = np.ptp(ring, axis=0).max() / 10
    while spans:
        first, last = spans.pop()
        chord, between = points[last] - points[first], points[first + 1 : last] - points[first]
        if len(between):
            off = np.abs((between / chord).imag * abs(chord) if chord else between)
            worst = first + 1 + int(off.argmax())
            if off.max() > min(_TOLERANCE_DEG * (5 if abs(ring[worst, 1]) > 64 else 1), most):
                keep[worst] = True
                spans += [(first, worst), (worst, last)]
    return ring[keep]


def _make(source: Path) -> None:
    topology = json.loads(source.read_bytes())
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    rings = []
    for geometry in topology["objects"]["land"]["geometries"]:
        for numbers in (ring for polygon in geometry["arcs"] for ring in polygon):
            ring = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in numbers])
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            if abs(ring[-1, 0] - ring[0, 0]) > 180:
                # Antarctica's coast goes round the world, and is closed through the pole.
                ring = np.r_[ring, [[ring[-1, 0], -90], [ring[0, 0], -90], ring[0]]]
            if ring[:, 1].max() > -89 and len(ring := _simplify(ring)) > 3:
                rings.append(_encode(ring))
    land = {"credit": _CREDIT, "step_deg": _STEP_DEG, "rings": rings}
    _FILE.write_text(json.dumps(land, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    _make(Path(sys.argv[1]))
