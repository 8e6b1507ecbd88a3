"""Long-period seismograms of a point source in a layered Earth, from a Green's function library."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from monitor.core.arrays import Floats, Numbers
from monitor.core.errors import InputError
from monitor.core.quake import Mechanism

# The usual speed of the middle of a regional surface-wave train.
GROUP_KM_S = 3.7
# The speed at which stored traces are shifted to a distance between them.
_MOVEOUT_KM_S = 3.9
# Explosion, 45° dip-slip, vertical dip-slip and strike-slip; vertical, radial and transverse.
TERMS = ("EXZ", "EXR", "DDZ", "DDR", "DSZ", "DSR", "DST", "SSZ", "SSR", "SST")


def tensor_from_mechanism(mechanism: Mechanism, moment_nm: float) -> tuple[float, ...]:
    """Mrr, Mtt, Mpp, Mrt, Mrp, Mtp of a double couple, in N m."""
    strike, dip, rake = np.radians([mechanism.strike, mechanism.dip, mechanism.rake])
    # Vectors are north, east, down.
    along = np.array([np.cos(strike), np.sin(strike), 0])
    normal = np.array([-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)])
    slip = np.cos(rake) * along + np.sin(rake) * np.cross(normal, along)
    m = moment_nm * (np.outer(normal, slip) + np.outer(slip, normal))
    return tuple(float(part) for part in (m[2, 2], m[0, 0], m[1, 1], m[0, 2], -m[1, 2], -m[0, 1]))


def term_weights(tensor_nm: Sequence[float], azimuth_deg: float, back_azimuth_deg: float) -> Floats:
    """The (3, 10) matrix that turns the `TERMS` into motion up, north and east."""
    zz, xx, yy, xz, rp, tp = tensor_nm
    yz, xy = -rp, -tp
    a = math.radians(azimuth_deg)
    ex = (xx + yy + zz) / 3
    dd = (2 * zz - xx - yy) / 6
    ds = -(xz * math.cos(a) + yz * math.sin(a))
    ss = (xx - yy) / 2 * math.cos(2 * a) + xy * math.sin(2 * a)
    dst = xz * math.sin(a) - yz * math.cos(a)
    sst = xy * math.cos(2 * a) - (xx - yy) / 2 * math.sin(2 * a)
    vertical = np.array([ex, 0, dd, 0, ds, 0, 0, ss, 0, 0])
    radial = np.array([0, ex, 0, dd, 0, ds, 0, 0, ss, 0])
    transverse = np.array([0, 0, 0, 0, 0, 0, dst, 0, 0, sst])
    away = math.radians(back_azimuth_deg + 180)
    north = radial * math.cos(away) - transverse * math.sin(away)
    east = radial * math.sin(away) + transverse * math.cos(away)
    return np.array([vertical, north, east])


def triangle_spectrum(frequencies_hz: Floats, duration_s: float) -> Floats:
    """A triangular moment-rate function of unit area, centred on the origin time."""
    return np.sinc(frequencies_hz * duration_s / 2) ** 2


@lru_cache(maxsize=32)
def edge_taper(count: int, rise: float, fall: float) -> Floats:
    """Ones that rise from zero over the first `rise` samples and fall over the last `fall`."""
    steps = np.arange(count)
    share = np.minimum(steps / max(rise, 1), steps[::-1] / max(fall, 1))
    taper = np.asarray(np.sin(np.pi / 2 * np.minimum(share, 1)) ** 2)
    taper.flags.writeable = False
    return taper


@dataclass(frozen=True, eq=False)
class GreensLibrary:
    """`velocity[depth, distance, term, sample]` in m/s for a step of 1 N m.

    The first sample lies `lead_s` before the step. Terms are in the order of `TERMS`, and
    distances rise.
    """

    velocity: Numbers
    depths_km: Floats
    distances_km: Floats
    dt_s: float
    lead_s: float = 0.0

    @property
    def length_s(self) -> float:
        """How long the traces last after the origin time."""
        return float(self.velocity.shape[-1] * self.dt_s - self.lead_s)

    def covers(self, distance_km: float) -> bool:
        return bool(self.distances_km[0] <= distance_km <= self.distances_km[-1])

    def synthesize(
        self,
        tensor_nm: Sequence[float],
        depth_km: float,
        distance_km: float,
        azimuth_deg: float,
        back_azimuth_deg: float,
        *,
        samples: int | None = None,
        delay_s: float = 0.0,
        duration_s: float = 0.0,
        moveout_km_s: float = _MOVEOUT_KM_S,
    ) -> Floats:
        """Ground velocity in m/s, as (3, samples) Z/N/E at 1 Hz, at the nearest stored depth.

        The first sample lies `delay_s` before the origin (centroid) time. `duration_s` is the
        base of a triangular moment rate. The two nearest distances are each shifted at
        `moveout_km_s` and blended. `samples` is the library's length unless given.
        """
        weights = term_weights(tensor_nm, azimuth_deg, back_azimuth_deg)
        return self.mix(weights, depth_km, distance_km, samples, delay_s, duration_s, moveout_km_s)

    def mix(
        self,
        weights: Floats,
        depth_km: float,
        distance_km: float,
        samples: int | None = None,
        delay_s: float = 0.0,
        duration_s: float = 0.0,
        moveout_km_s: float = _MOVEOUT_KM_S,
    ) -> Floats:
        """`synthesize` for any rows of `term_weights`, which may be those of several sources."""
        if not self.covers(distance_km):
            raise InputError(
                f"a distance of {distance_km:.0f} km is outside the Green's function library, "
                f"which covers {self.distances_km[0]:g} to {self.distances_km[-1]:g} km"
            )
        samples = int(self.length_s) if samples is None else samples
        shares = self._shares(distance_km)
        shifts_s = {i: (distance_km - self.distances_km[i]) / moveout_km_s for i in shares}
        # The padding takes what the shifts push over either end, so that nothing wraps around.
        padding_s = abs(delay_s) + duration_s + max(map(abs, shifts_s.values())) + 64 * self.dt_s
        padding_s += self.lead_s
        step = Fraction(self.dt_s).limit_denominator(1000)
        blocks = math.ceil((max(samples, self.length_s) + padding_s) / (64 * step.numerator)) * 64
        stored, seconds = blocks * step.denominator, blocks * step.numerator
        frequencies_hz = np.arange((min(stored, seconds) + 1) // 2) / seconds
        depth = int(np.abs(self.depths_km - depth_km).argmin())
        spectrum = np.zeros((len(weights), len(frequencies_hz)), dtype=complex)
        for index, share in shares.items():
            motion = np.fft.rfft(weights @ self.traces(depth, index), stored)
            turn = np.exp(-2j * np.pi * frequencies_hz * (shifts_s[index] + delay_s - self.lead_s))
            spectrum += share * turn * motion[:, : len(frequencies_hz)]
        spectrum *= triangle_spectrum(frequencies_hz, duration_s) * self.dt_s
        return np.fft.irfft(spectrum, seconds)[:, :samples]

    def traces(self, depth: int, distance: int) -> Floats:
        """The ten terms at these indexes, tapered before the first wave and over the last tenth.

        Codes that stop at a frequency leave ringing at both ends, and cutting that off
        abruptly would leak it into every band.
        """
        quiet_s = self.lead_s / 2 or min(self.distances_km[distance] / 8.0, 100.0)
        count = self.velocity.shape[-1]
        taper = edge_taper(count, quiet_s / self.dt_s, count / 10)
        return np.asarray(self.velocity[depth, distance] * taper)

    def _shares(self, distance_km: float) -> dict[int, float]:
        """The stored distances on either side, and the weight of each."""
        far = int(np.searchsorted(self.distances_km, distance_km))
        if self.distances_km[far] == distance_km:
            return {far: 1.0}
        near_km, far_km = self.distances_km[far - 1 : far + 1]
        share = float((distance_km - near_km) / (far_km - near_km))
        return {far - 1: 1 - share, far: share}
