"""Turning an instrument description into a table of counts per m/s."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.arrays import Complexes, Floats
from monitor.core.metadata import Response
from monitor.sources.stations.entry import Entry, Reading

_LOWEST_HZ = 0.0005
_RATE_IF_UNKNOWN_HZ = 200.0
_POINTS_PER_DECADE = 40
_REFINEMENTS = 6
_INTERPOLATION_ERROR = 3e-4
_GAIN_MISMATCH = 0.05
_GRAVITY_M_S2 = 9.80665
_PREFIXES = {"": 1.0, "C": 1e-2, "M": 1e-3, "U": 1e-6, "N": 1e-9}
_DERIVATIVES = {"": 0, "/S": 1, "/S2": 2, "/S/S": 2}
_SPELLINGS = (
    (r"[\s()^*]", ""),
    (r"PER", "/"),
    (r"MET(ER|RE)S?", "M"),
    (r"SEC(OND)?S?", "S"),
    (r"RADIANS?", "RAD"),
    (r"NANO", "N"),
    (r"MICRO|\u039c", "U"),
    (r"MILLI", "M"),
    (r"\u00b2|SQUARED", "2"),
    (r"M\.?S-1", "M/S"),
    (r"M\.?S-2", "M/S2"),
)
# evalresp keeps its state in globals.
_evalresp_lock = threading.Lock()


def _per_velocity(units: str | None) -> Callable[[Floats], Complexes]:
    """The factor that turns counts per input unit into counts per m/s."""
    name = (units or "").upper()
    for spelling, short in _SPELLINGS:
        name = re.sub(spelling, short, name)
    if tilt := re.fullmatch(r"([MUN]?)RAD", name):
        # A tilt is felt as a horizontal acceleration of g times the angle.
        size, derivative = _PREFIXES[tilt[1]] * _GRAVITY_M_S2, 2
    elif (motion := re.fullmatch(r"([CMUN]?)M(/.*)?", name)) and (motion[2] or "") in _DERIVATIVES:
        size, derivative = _PREFIXES[motion[1]], _DERIVATIVES[motion[2] or ""]
    else:
        raise ValueError(f"its input unit {units!r} is not one of ground motion")
    return lambda frequencies_hz: np.asarray(
        (2j * np.pi * frequencies_hz) ** (derivative - 1) / size, np.complex128
    )


def _tabulate(evaluate: Callable[[Floats], Complexes], rate_hz: float | None) -> Response:
    """Start on a log grid and halve the intervals that interpolation would get wrong."""
    top_hz = max((rate_hz or _RATE_IF_UNKNOWN_HZ) / 2, 2 * _LOWEST_HZ)
    points = math.ceil(_POINTS_PER_DECADE * math.log10(top_hz / _LOWEST_HZ)) + 1
    grid = np.geomspace(_LOWEST_HZ, top_hz, points)
    table = Response(grid, evaluate(grid))
    if not np.isfinite(table.values).all() or not table.values.any():
        raise ValueError("its response is zero or not finite")
    for _ in range(_REFINEMENTS):
        grid = table.frequencies_hz
        middles = np.sqrt(grid[1:] * grid[:-1])
        exact = evaluate(middles)
        wrong = np.abs(table.at(middles) - exact) > _INTERPOLATION_ERROR * np.abs(exact)
        if not wrong.any():
            break
        grid = np.concatenate([grid, middles[wrong]])
        order = np.argsort(grid)
        table = Response(grid[order], np.concatenate([table.values, exact[wrong]])[order])
    return table


def with_flat_response(entry: Entry, sensitivity: float, units: str | None) -> Entry:
    convert = _per_velocity(units)
    table = _tabulate(lambda frequencies_hz: sensitivity * convert(frequencies_hz), entry.rate_hz)
    return replace(entry, response=table, flat=True)


def add_epoch(reading: Reading, entry: Entry, document: bytes, kind: str) -> None:
    """Add an entry with the response in a one-channel document of obspy's format `kind`."""
    from obspy import read_inventory

    with _evalresp_lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            described = read_inventory(io.BytesIO(document), format=kind)[0][0][0].response
            entry = _with_response(entry, described, reading.warnings)
        except Exception as error:
            # obspy raises every kind of exception for a description that makes no sense.
            reading.warnings.append(
                f"{entry.label} is left out: {str(error) or type(error).__name__}"
            )
    reading.entries.append(entry)


def _with_response(entry: Entry, described: Any, notes: list[str]) -> Entry:
    if described is None:
        raise ValueError("its response is incomplete")
    overall = described.instrument_sensitivity
    stages = sorted(described.response_stages, key=lambda stage: stage.stage_sequence_number)
    if not stages:
        if overall is None:
            raise ValueError("its response has neither stages nor a sensitivity")
        return with_flat_response(entry, overall.value, overall.input_units)
    units = stages[0].input_units or (overall and overall.input_units)
    convert = _per_velocity(units)
    # obspy scales some spellings of a unit and not others, so it is shown a plain one.
    stages[0].input_units = "M/S"

    def as_given(frequencies_hz: Floats) -> Complexes:
        return np.asarray(
            described.get_evalresp_response_for_frequencies(
                frequencies_hz, output="VEL", hide_sensitivity_mismatch_warning=True
            )
        )

    rate_hz = entry.rate_hz or _output_rate_hz(stages)
    table = _tabulate(lambda at_hz: as_given(at_hz) * convert(at_hz), rate_hz)
    if overall and overall.value and overall.frequency and overall.input_units == units:
        ratio = abs(as_given(np.array([float(overall.frequency)]))[0] / overall.value)
        if abs(ratio - 1) > _GAIN_MISMATCH:
            notes.append(
                f"{entry.label}: its stages give {ratio:.3g} times its stated sensitivity; "
                "the stages are used"
            )
    return replace(entry, rate_hz=rate_hz, response=table)


def _output_rate_hz(stages: list[Any]) -> float | None:
    for stage in reversed(stages):
        if stage.decimation_input_sample_rate and stage.decimation_factor:
            return float(stage.decimation_input_sample_rate / stage.decimation_factor)
    return None
