"""Names for the array types in use, and helpers for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Numbers = NDArray[Any]


def frequencies_hz(count: int) -> Floats:
    """Those of the real transform of so many samples at 1 Hz."""
    return np.arange(count // 2 + 1) / count


def zero_for_nan(values: Numbers) -> Numbers:
    """Several times faster than `np.nan_to_num`, which also looks for infinities."""
    return np.where(np.isnan(values), 0, values)


def quantile(values: Numbers, share: float) -> float:
    """`np.quantile` of one row without NaN, in a fraction of its time. An empty row gives NaN."""
    if not len(values):
        return np.nan
    below, part = divmod(share * (len(values) - 1), 1)
    low, high = np.sort(values)[[int(below), int(below) + (part > 0)]].tolist()
    return float(low + part * (high - low) if low != high else low)


def median(values: Numbers) -> float:
    return quantile(values, 0.5)
