"""Asks whether an earthquake of any mechanism, anywhere around, explains the waves better.

Rivals are computed from a general Earth model. That model is allowed to be wrong: each station's
Love and Rayleigh waves may have any phase, and may come a few per cent early or late.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.config.science import Detection
from monitor.core import geo
from monitor.core.arrays import Floats, Ints
from monitor.core.compiled import compiled
from monitor.core.greens import GROUP_KM_S
from monitor.detection.adaptive.rival_scores import STEP_S, StationView
from monitor.detection.adaptive.rival_waves import (
    DISTANCES_KM,
    REFERENCE_MW,
    SIZE,
    lead_s,
    rival_waves,
)
from monitor.detection.adaptive.rough_scores import BROKEN
from monitor.detection.adaptive.whitening import Whitener
from monitor.detection.residual import Record
from monitor.templates.bank import Bank

# Places are the nodes of rings around the first station: one ring for each computed distance.
_AZIMUTHS = 72
_NODE_ROWS = np.repeat(np.arange(len(DISTANCES_KM)), _AZIMUTHS)
_NODE_AZIMUTHS_DEG = np.tile(np.arange(_AZIMUTHS) * 360 / _AZIMUTHS, len(DISTANCES_KM))
_BETWEEN_ROWS_KM = np.sqrt(DISTANCES_KM[1:] * DISTANCES_KM[:-1])
# The first station's best nodes are followed up: those within this log-likelihood of the best.
_NODES_WITHIN = 6
_LEAST_PLACES, _MOST_PLACES = 200, 1200
_MOST_STATIONS = 6
_SLOWEST_KM_S = 3.2
_FARTHEST_S = 560
# The model's wave speeds err by one share on all paths alike, and by another on each path alone.
_COMMON_SPEED_ERROR, _PATH_SPEED_ERROR = 0.04, 0.018
# The arrival times that are tried at each further station, in standard errors.
_ERRORS_TRIED = np.linspace(-1.5, 1.5, 7)
# Turns an arrival time and its error into those, in steps.
_STEPS_TRIED = np.array([np.ones_like(_ERRORS_TRIED), _ERRORS_TRIED]) / STEP_S
# So many of the best rivals favour the places around them, out to about this distance.
_MOST_FAVOURING, _BLUR_KM = 60, 30
_TRUST = 1.2
# In the probability of a place, its evidence counts by this much, and not at all this far behind
# the best.
_SHARPNESS, _HOPELESS = 0.8, 25
# Earthquakes gather where the templates are. Beyond the first distance they thin out with this
# power of it, as far as the second.
_AMONG_TEMPLATES_KM, _THINNING, _FAR_FROM_TEMPLATES_KM = 30, 1.5, 400


@dataclass(frozen=True, eq=False)
class Rivals:
    """Sources at many places. The first lies where the event is said to."""

    time: Floats
    latitude: Floats
    longitude: Floats
    mw: Floats
    # The log-likelihood ratio against noise.
    evidence: Floats
    # The probability of each place, if the source is one of these.
    chance: Floats
    # How far each place lies from the nearest template.
    template_km: Floats

    def favour(self, positions: Floats) -> Floats:
        """The log of the weight that the rivals give to each latitude and longitude, at most 0."""
        points = geo.offsets_km(self.latitude[0], self.longitude[0], *positions) / _BLUR_KM
        return np.asarray(_TRUST * damped(np.maximum(_highest_bell(points, *self._best), -40)))

    @cached_property
    def _best(self) -> tuple[Floats, Floats]:
        rounded = self.evidence.round(4)
        best = (rounded >= np.sort(rounded)[-_MOST_FAVOURING:][0]).nonzero()[0]
        best = best[(-rounded[best]).argsort(kind="stable")[:_MOST_FAVOURING]]
        latitude, longitude = self.latitude, self.longitude
        centres = geo.offsets_km(latitude[0], longitude[0], latitude[best], longitude[best])
        return centres / _BLUR_KM, self.evidence[best] - self.evidence.max()


@compiled
def _highest_bell(points: Floats, centres: Floats, heights: Floats) -> Floats:
    """At points [east/north, point], the log of the highest of some Gaussians of unit width."""
    apart = ((points[:, None] - centres[..., None]) ** 2).sum(axis=0)
    return np.asarray((heights[:, None] - apart / 2).max(axis=0))


class RivalSearch:
    def __init__(self, bank: Bank, settings: Detection) -> None:
        self._bank = bank
        self._whitener = Whitener(bank.band_hz, bank.window_s, SIZE, settings)
        most = _FARTHEST_S // STEP_S
        turns = np.outer(STEP_S * np.arange(-most, most + 1), self._whitener.hz)
        self._turns = np.exp(2j * np.pi * turns).astype(np.complex64)
        # By a station's position: east and north of the templates.
        self._templates_around: dict[tuple[float, float], Floats] = {}

    def search(
        self,
        place: tuple[float, float],
        time: float,
        duration_s: float,
        stations: Sequence[int],
        rings: Sequence[Record],
        originals: Sequence[Record],
    ) -> Rivals | None:
        """`stations` come clearest first. All rivals share the first one's arrival time."""
        stations = list(stations[:_MOST_STATIONS])
        positions = [(lat, lon) for lat, lon in self._bank.positions[stations].tolist()]
        own_km = geo.distance_km(*positions[0], *place)
        opens = time + float(lead_s(own_km, self._bank.band_hz, self._bank.window_s))
        apart_s = (
            geo.distance_km(*positions[0], *self._bank.positions[stations].T) / _SLOWEST_KM_S + 40
        )
        first, *others = (
            self._view(duration_s, rings[k], originals[k], opens, min(reach_s, _FARTHEST_S))
            for k, reach_s in zip(stations, apart_s, strict=True)
        )
        if first is None:
            return None

        row = np.concatenate([[_BETWEEN_ROWS_KM.searchsorted(own_km)], _NODE_ROWS])
        toward = np.concatenate([[geo.azimuth_deg(*positions[0], *place)], _NODE_AZIMUTHS_DEG])
        freedom, windows = first.noise.freedom, len(first.energy)
        heard = max(first.energy[windows // 2] - freedom, 0.2 * freedom)
        size = (heard / first.strength.sum(axis=0))[row]
        evidence, best = first.evidence(row, toward, size, np.arange(1, windows - 1)[None])

        kept = np.concatenate([[0], 1 + _best_nodes(evidence[1:])])
        evidence, size, turn = evidence[kept], size[kept], np.radians(toward[kept])
        first_km = DISTANCES_KM[row[kept]]
        first_km[0] = own_km
        places = geo.displace_all(*positions[0], first_km * np.sin(turn), first_km * np.cos(turn))
        arrives = first.first_s + STEP_S * (1 + best[kept])
        for view, position in zip(others, positions[1:], strict=True):
            if view is None:
                continue
            km = geo.distance_km(*position, *places)
            due_s = arrives - view.first_s + (km - first_km) / GROUP_KM_S
            times = np.array([due_s, _timing_error_s(first_km, km)]).T @ _STEPS_TRIED
            steps = np.rint(times).astype(int)
            steps[km >= 1.2 * DISTANCES_KM[-1]] = -1
            row, toward = _BETWEEN_ROWS_KM.searchsorted(km), geo.azimuth_deg(*position, *places)
            evidence += view.evidence(row, toward, size, steps, BROKEN)[0]
        origin = arrives - lead_s(first_km, self._bank.band_hz, self._bank.window_s)
        table = np.array([origin, *places, REFERENCE_MW + np.log10(size) / 3, evidence, first_km])
        hopeful = evidence > evidence.max() - _HOPELESS
        hopeful[0] = True
        origin, latitude, longitude, mw, evidence, first_km = table.compress(hopeful, axis=1)
        km = self._from_templates_km(positions[0], latitude, longitude)
        seismicity = (np.minimum(km, _FAR_FROM_TEMPLATES_KM) + _AMONG_TEMPLATES_KM) ** -_THINNING
        # A node of a wider ring stands for more ground.
        chance = first_km * seismicity
        chance *= np.exp(_SHARPNESS * (evidence - evidence.max()))
        return Rivals(origin, latitude, longitude, mw, evidence, chance / chance.sum(), km)

    def _from_templates_km(
        self, centre: tuple[float, float], latitude: Floats, longitude: Floats
    ) -> Floats:
        points = geo.offsets_km(*centre, latitude, longitude)
        if centre not in self._templates_around:
            self._templates_around[centre] = geo.offsets_km(*centre, *self._bank.epicentres.T)
        templates = self._templates_around[centre]
        return np.sqrt(-2 * _highest_bell(points, templates, np.zeros(templates.shape[1])))

    def _view(
        self, duration_s: float, ring: Record, original: Record, opens: float, reach_s: float
    ) -> StationView | None:
        whitener = self._whitener
        stretch = whitener.stretch(ring, original, opens - reach_s, opens + reach_s, level=True)
        if stretch is None:
            return None
        waves = rival_waves(self._bank.band_hz, self._bank.window_s, duration_s)
        middle, count = len(self._turns) // 2, int(reach_s // STEP_S)
        turns = self._turns[middle - count : middle + count + 1]
        return StationView.of(stretch, whitener.hz, waves, opens, turns)


def damped(difference: Floats) -> Floats:
    """A difference of log-likelihoods, of which a rough model's large ones count for less."""
    return np.asarray(10 * np.arcsinh(difference / 10))


def _best_nodes(evidence: Floats) -> Ints:
    rounded = evidence.round(4)
    least, most = np.sort(rounded)[[-_MOST_PLACES, -_LEAST_PLACES]]
    return np.flatnonzero(rounded >= min(max(rounded.max() - _NODES_WITHIN, least), most))


def _timing_error_s(first_km: Floats, km: Floats) -> Floats:
    """How well the waves' time at one station foretells their time at another."""
    common = _COMMON_SPEED_ERROR * (km - first_km)
    paths = _PATH_SPEED_ERROR**2 * (first_km**2 + km**2)
    # The places lie further apart the farther out they are, and stand for all between them.
    spacing = first_km * 2 * np.pi / _AZIMUTHS / 4
    return np.asarray(np.sqrt(common**2 + paths + spacing**2) / GROUP_KM_S)
