"""The Global CMT project's ndk format: five lines of 80 columns for each earthquake."""

import math
import re
from itertools import pairwise, takewhile

from monitor.core.cells import civil_time
from monitor.core.errors import InputError
from monitor.core.geo import wrap_longitude
from monitor.core.quake import Mechanism, Quake, magnitude

_REFERENCE = re.compile(r"(\d{4})/ ?(\d\d?)/ ?(\d\d?)\s+(\d\d?): ?(\d\d?): ?(\d\d?(?:\.\d)?)")
_DATA = re.compile(r"CMT:|CENTROID:|\d\.\d+ +-?\d+\.\d")
_CENTROID_EDGES = (9, 18, 22, 29, 34, 42, 47, 53, 58)
_TENSOR_EDGES = (0, 2, 9, 15, 22, 28, 35, 41, 48, 54, 61, 67, 74, 80)
_AXES_EDGES = (3, 11, 14, 18, 26, 29, 33, 41, 44, 48, 56, 60, 63, 68, 72, 75, 80)
_PARTS = ("date and time", "event name", "centroid", "moment tensor", "moment and nodal planes")


def is_ndk(text: str) -> bool:
    return re.search(r"(?m)^[ \t\u00a0]*CENTROID:", text[:20_000]) is not None


def parse_ndk(text: str, source: str) -> list[Quake]:
    numbered = [
        (number, line)
        for number, line in enumerate(text.replace("\u00a0", " ").split("\n"), 1)
        if line.strip() and line[0] != "#"
    ]
    # A page of search results has a heading above the first record.
    titles = sum(1 for _ in takewhile(lambda entry: not _DATA.search(entry[1]), numbered))
    firsts = range(titles if titles < len(numbered) else 0, len(numbered), 5)
    return [_quake(numbered[first : first + 5], source) for first in firsts]


def _numbers(line: str, edges: tuple[int, ...]) -> list[float]:
    """Split at spaces, which survives an editor's reflowing, or by column where numbers touch."""
    count = len(edges) - 1
    try:
        numbers = list(map(float, line.lstrip()[edges[0] :].split()[:count]))
    except ValueError:
        numbers = []
    if len(numbers) < count:
        numbers = [float(line[first:stop]) for first, stop in pairwise(edges)]
    if not math.isfinite(sum(numbers)):
        raise ValueError
    return numbers


def _quake(record: list[tuple[int, str]], source: str) -> Quake:
    part = 0
    try:
        reference = _REFERENCE.search(record[0][1])
        if reference is None:
            raise ValueError
        year, month, day, hour, minute = map(int, reference.groups()[:5])
        time = civil_time(year, month, day, hour, minute, float(reference[6]))
        part = 1
        name = record[1][1].split()[0]
        part = 2
        shift_s, _, latitude, _, longitude, _, depth_km, _ = _numbers(record[2][1], _CENTROID_EDGES)
        if "CENTROID:" not in record[2][1] or abs(latitude) > 90 or abs(longitude) > 360:
            raise ValueError
        part = 3
        tensor = _numbers(record[3][1], _TENSOR_EDGES)
        unit_nm = 10 ** (tensor[0] - 7)  # The file is in dyne cm.
        part = 4
        moment, strike, dip, rake = _numbers(record[4][1], _AXES_EDGES)[9:13]
        mw = magnitude(moment * unit_nm)
    except IndexError:
        cause = f"the file ends after {len(record)} of an ndk record's 5 lines"
        raise InputError(f"{source}, line {record[-1][0]}: {cause}") from None
    except (ValueError, OverflowError):
        number, line = record[part]
        cause = f"expected the {_PARTS[part]} of an ndk record, found {line.strip()[:80]!r}"
        raise InputError(f"{source}, line {number}: {cause}") from None
    return Quake(
        name,
        time + shift_s,
        latitude,
        wrap_longitude(longitude),
        depth_km,
        mw,
        Mechanism(strike, dip, rake),
        tuple([component * unit_nm for component in tensor[1::2]]),
        surface_wave_only=record[0][1].lstrip().startswith("SWE"),
    )
