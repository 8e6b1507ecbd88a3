"""The two ways in which a template can explain a station's record.

A source like the template's sends the same waves, at about the amplitude that the other stations
see. A source of another mechanism in the same place sends the same Love and Rayleigh waves, but
each with an amplitude and a sign of its own. The second way fits more, and pays for that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats, Numbers
from monitor.detection.adaptive.whitening import NoiseModel


class RadiationModel(NamedTuple):
    """Kernels read the fields in this order."""

    # The chance that a station sees another mechanism than the template's.
    unlike: float = 0.15
    farthest_amplitude: float = 2.5
    # The variance that the residual of a usual fit acts with.
    variance: float = 2.0
    # The damping of free amplitudes, as a share of the template's energy.
    free_damping: float = 0.01


@dataclass(frozen=True, eq=False)
class Overlap:
    """Inner products of a record and of a template's Rayleigh and Love waves."""

    with_rayleigh: Floats
    with_love: Floats
    rayleigh: Floats
    both: Floats
    love: Floats

    @property
    def own(self) -> Floats:
        return self.rayleigh + 2 * self.both + self.love

    def solve(self, damping: Floats) -> tuple[Floats, Floats, Floats]:
        """The damped least-squares amplitudes of the two waves, and the determinant."""
        rayleigh, love = self.rayleigh + damping, self.love + damping
        determinant = rayleigh * love - self.both**2
        return (
            (love * self.with_rayleigh - self.both * self.with_love) / determinant,
            (rayleigh * self.with_love - self.both * self.with_rayleigh) / determinant,
            determinant,
        )


class Explanation(NamedTuple):
    """Kernels read the fields in this order."""

    # The log-likelihood ratio against noise, over both ways.
    score: Floats
    # Of the likelier way: whether it is the first, the energy explained, and the amplitudes.
    alike: Bools
    explained: Floats
    rayleigh: Floats
    love: Floats


def split_waves(whole: Numbers, love_axes: Floats) -> Numbers:
    """[Rayleigh/Love, ...] of records or spectra [..., component, sample].

    Love waves move the ground along their axis, and the rest is taken for Rayleigh waves.
    """
    love = love_axes[..., None] * (love_axes[..., None, :] @ whole)
    return np.array([whole - love, love])


def alike_energy(overlap: Overlap) -> Floats:
    """The most that any positive amplitude of the whole template explains."""
    product = np.maximum(overlap.with_rayleigh + overlap.with_love, 0)
    return np.asarray(product**2 / np.maximum(overlap.own, 1e-60))


def free_energy(model: RadiationModel, overlap: Overlap) -> Floats:
    """The most that any amplitudes of the two waves explain."""
    rayleigh, love, _ = overlap.solve(model.free_damping * overlap.own + 1e-30)
    return rayleigh * overlap.with_rayleigh + love * overlap.with_love


def explain(
    noise: NoiseModel,
    model: RadiationModel,
    overlap: Overlap,
    energy: Floats,
    amplitude: Floats,
    error: Floats,
) -> Explanation:
    """A station that should have seen a source of this amplitude, and did not, scores below 0."""
    product, own = overlap.with_rayleigh + overlap.with_love, overlap.own
    slack = (error * amplitude) ** 2 * own / model.variance
    wanted = product / np.maximum(own * amplitude, 1e-60)
    share = np.clip(
        (1 + slack * wanted) / (1 + slack), 1 / model.farthest_amplitude, model.farthest_amplitude
    )
    scale = share * amplitude
    explained = scale * (2 * product - scale * own)
    like = noise.score(energy, explained) - (np.log(share) / error) ** 2 / 2

    damping = model.variance / np.maximum(amplitude, 1e-30) ** 2
    rayleigh, love, determinant = overlap.solve(damping)
    size = damping * (rayleigh**2 + love**2)
    most = rayleigh * overlap.with_rayleigh + love * overlap.with_love + size
    cost = size / model.variance / 2 + np.log(determinant / damping**2) / 2 - np.log(model.unlike)
    unlike = noise.score(energy, most) - cost
    alike = like >= unlike
    return Explanation(
        np.logaddexp(like, unlike) + np.log(1 - model.unlike),
        alike,
        np.where(alike, alike_energy(overlap), most),
        np.where(alike, wanted * amplitude, rayleigh),
        np.where(alike, wanted * amplitude, love),
    )
