"""Chooses which pulses may be active, and how smooth they must be.

A band-passed record does not see a broad, low swell of moment rate, so a free fit can hold
several times the true moment. Akaike's Bayesian criterion (ABIC) prefers the shortest and
smoothest source that the records allow.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from monitor.plugin import Floats

# Dampings are powers of this, in units of one pulse's energy.
_DAMPING_BASE = 3.0
_LEVELS = range(-10, 5)


@dataclass(frozen=True, slots=True, eq=False)
class Extent:
    """A run of pulses, and rows whose product with their moments is to be kept small."""

    pulses: slice
    roughness: Floats


def _differences(count: int) -> Floats:
    """Steps from pulse to pulse, with no moment before the first or after the last."""
    return np.eye(count + 1, count) - np.eye(count + 1, count, -1)


def choose_extent(design: Floats, observed: Floats, independent_samples: float) -> Extent:
    gram, along, energy = design @ design.T, design @ observed, observed @ observed
    total, unit = len(design), float(np.trace(gram)) / len(design) or 1.0
    rough = _differences(total).T @ _differences(total)

    @cache
    def abic(first: int, stop: int, level: int) -> float:
        if not (0 <= first < stop <= total and level in _LEVELS):
            return math.inf
        run, count, damping = slice(first, stop), stop - first, unit * _DAMPING_BASE**level
        lower = np.linalg.cholesky(gram[run, run] + damping * rough[run, run])
        target = solve_triangular(lower, along[run], lower=True, check_finite=False)
        misfit = energy - target @ target + nnls(lower.T, target, maxiter=100 * count)[1] ** 2
        freedom = 2 * np.log(np.diag(lower)).sum() - count * math.log(damping) - math.log(count + 1)
        return float(independent_samples * math.log(max(misfit, 1e-12 * energy)) + freedom)

    def descend(here: tuple[int, int, int]) -> tuple[int, int, int]:
        while True:
            moves = product((0, -1, 1), repeat=3)
            around = [(here[0] + a, here[1] + b, here[2] + c) for a, b, c in moves]
            if (best := min(around, key=lambda trial: abic(*trial))) == here:
                return here
            here = best

    edges = [*range(0, total, 3), total]
    coarse = sorted(product(edges, edges, _LEVELS[2::4]), key=lambda trial: abic(*trial))
    first, stop, level = min(map(descend, coarse[:4]), key=lambda trial: abic(*trial))
    roughness = math.sqrt(unit * _DAMPING_BASE**level) * _differences(stop - first)
    return Extent(slice(first, stop), roughness)
