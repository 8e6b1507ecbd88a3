"""How well a source of any mechanism, at each of many places, explains one station's record."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints, Numbers
from monitor.core.compiled import compiled
from monitor.detection.adaptive.rival_waves import RANKS, strongest_mixtures
from monitor.detection.adaptive.whitening import NoiseModel, Stretch

# The record is tried in windows this far apart.
STEP_S = 8
# The model may be wrong, so no waveform is expected to hold less than this share of the strongest.
_WEAKEST = 0.05


class _SourceModel(NamedTuple):
    """The kernel reads the fields in this order."""

    broken: float = 0
    # Radiation differs much between stations, so one may be louder than the size foretells.
    # It is then expected to have this share of the energy that it does have.
    louder: float = 0.5
    # The variance that the residual acts with.
    variance: float = 4.0


@dataclass(frozen=True, eq=False)
class StationView:
    """One station's record, and the waveforms that a source at each distance can send to it."""

    # When the first window opens.
    first_s: float
    # [distance, waveform, component, frequency], weighted as the record is and of unit energy.
    rayleigh: Numbers
    love: Numbers
    # [waveform, distance]: the energy that a source of the reference size gives it on average.
    strength: Floats
    # [Z/N/E, frequency], timed from the middle window; `turns` move it to each of the others.
    spectrum: Numbers
    turns: Numbers
    # By window.
    energy: Floats
    whole: Bools
    noise: NoiseModel

    @classmethod
    def of(
        cls,
        stretch: Stretch,
        hz: Floats,
        waves: tuple[Numbers, Numbers],
        opens: float,
        turns: Numbers,
    ) -> "StationView":
        """The middle one of the windows, which are as many as the `turns`, starts at `opens`."""
        rayleigh, strong = _unit_mixtures(waves[0], stretch.weights[:2], RANKS[0])
        love, stronger = _unit_mixtures(waves[1], stretch.weights[2:], RANKS[1])
        strength = np.concatenate([own + _WEAKEST * own[-1] for own in (strong.T, stronger.T)])
        middle, reach_s = round(opens) - stretch.start, STEP_S * (len(turns) // 2)
        windows = slice(middle - reach_s, middle + reach_s + 1, STEP_S)
        return cls(
            first_s=stretch.start + windows.start,
            rayleigh=rayleigh,
            love=love,
            strength=strength,
            spectrum=(stretch.spectrum * np.exp(2j * np.pi * hz * middle)).astype(np.complex64),
            turns=turns,
            energy=stretch.energy[windows],
            whole=stretch.whole[windows],
            noise=stretch.noise,
        )

    def evidence(
        self, row: Ints, toward: Floats, size: Floats, steps: Ints, broken: float = 0
    ) -> tuple[Floats, Ints]:
        """For each place, the log-likelihood ratio and the best of the windows `steps`.

        A place has a distance `row`, a back azimuth in degrees, and a source whose energy is
        `size` times the reference's. `steps` are [place, try], or one row for all places; one that
        has no window scores 0. `broken` is the chance that the station shows nothing of any source.
        """
        waves = self.rayleigh, self.love, self.strength
        record = self.spectrum, self.turns, self.energy, self.whole
        return _evidence(
            *waves + record, self.noise, row, toward, size, steps, _SourceModel(broken)
        )


@compiled
def _unit_mixtures(waves: Numbers, weights: Floats, rank: int) -> tuple[Numbers, Floats]:
    """`strongest_mixtures` of the weighted waves, each scaled to an energy of 1."""
    mixtures, energies = strongest_mixtures((waves * weights).astype(complex), rank)
    return (mixtures * energies[..., None, None] ** -0.5).astype(np.complex64), energies


@compiled
def _evidence(
    rayleigh: Numbers,
    love: Numbers,
    strength: Floats,
    spectrum: Numbers,
    turns: Numbers,
    energy: Floats,
    whole: Bools,
    noise: NoiseModel,
    row: Ints,
    toward: Floats,
    size: Floats,
    steps: Ints,
    model: _SourceModel,
) -> tuple[Floats, Ints]:
    """The likelihood is averaged over the mechanisms of that size, and over the windows."""
    steps = np.broadcast_to(steps, (len(row), steps.shape[1]))
    at = np.clip(steps, 0, len(whole) - 1)
    known = (at == steps) & whole[at]

    def projected(waves: Numbers, record: Numbers) -> Numbers:
        """[place, try, waveform]"""
        return np.asarray(((waves.conj() * record) @ turns.T)[row[:, None], :, at])

    up, north, east = spectrum
    cos, sin = (part(np.radians(toward))[:, None, None] for part in (np.cos, np.sin))
    vertical, radial, across = rayleigh[:, :, 0], rayleigh[:, :, 1], love[:, :, 0]
    projections = (
        projected(vertical, up) - cos * projected(radial, north) - sin * projected(radial, east),
        sin * projected(across, north) - cos * projected(across, east),
    )
    power = np.abs(np.concatenate(projections, axis=2)) ** 2 * known[..., None]
    foretold = size[:, None] * strength.T[row]
    louder = np.maximum(model.louder * power.sum(axis=2).max(axis=1) / foretold.sum(axis=1), 1)
    expected = (foretold * louder[:, None] / model.variance)[:, None]
    trust = expected / (1 + expected)
    explained = (power * trust * (2 - trust)).sum(axis=2)
    cost = (power * trust / (1 + expected)).sum(axis=2) / model.variance
    breadth = np.log((1 + expected).prod(axis=2) * louder[:, None])
    scores = (noise.score(energy[at], explained) - cost - breadth) * known
    mean = np.logaddexp.reduce(scores, axis=1) - np.log(steps.shape[1])
    return np.logaddexp(mean, np.log(model.broken)) if model.broken else mean, scores.argmax(axis=1)
