"""One source, as it was fitted to the records."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.characterise.location import Offsets
from monitor.core import geo
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.greens import GROUP_KM_S
from monitor.core.solution import Fault
from monitor.detection.adaptive.likelihood import DURATIONS_S, Curves
from monitor.detection.adaptive.radiation import Explanation
from monitor.templates.bank import Bank

# The score over the log-likelihood ratio.
SCORE_SCALE = 2.5


@dataclass(frozen=True, eq=False)
class Fit:
    """One source. Tables are [hypothesis, station] as in `curves`; `best` is the likeliest."""

    curves: Curves
    best: int
    # The log-likelihood ratio against noise, averaged over places, times and durations.
    evidence: float
    # Each hypothesis's share in the solution; the rest of 1 lies `elsewhere`.
    weight: Floats
    # The delay of the peak that the place points to, and what that peak explains.
    delay_s: Floats
    peak: Explanation
    energy: Floats
    taking_part: Bools
    offsets: Offsets
    # [latitude/longitude, hypothesis]
    positions: Floats
    # Latitudes, longitudes and probabilities of the places outside the solution, and which of them
    # take another cycle at some station.
    elsewhere: Floats
    other_cycle: Bools
    # By station: how its record departs from what the others make of the event.
    departures: Mapping[int, tuple[Fault, float]]

    @cached_property
    def c(self) -> Floats:
        return np.asarray(np.sqrt((self.peak.explained / self.energy).clip(0, 1)))

    @cached_property
    def shares(self) -> Floats:
        """The weights, scaled to a sum of 1."""
        return np.asarray(self.weight / self.weight.sum())

    @property
    def template(self) -> int:
        return int(self.curves.template[self.best])

    @property
    def is_reversed(self) -> bool:
        return bool(self.curves.row[self.best] & 1)

    @property
    def duration_s(self) -> float:
        """The likeliest of `DURATIONS_S` for the best template."""
        return float(DURATIONS_S[self.curves.durations[self.best].argmax()])

    @cached_property
    def station_scores(self) -> list[float]:
        """The log-likelihood ratio of each of the `stations`."""
        return list(self.peak.score[self.best][self.taking_part[self.best]].tolist())

    @cached_property
    def stations(self) -> Ints:
        return np.asarray(self.curves.stations[self.taking_part[self.best]])

    @property
    def like_template(self) -> bool:
        """Whether most of the stations that saw anything show the template's mechanism."""
        seen = self.taking_part[self.best] & (self.peak.score[self.best] > 0)
        return bool(
            2 * np.count_nonzero(self.peak.alike[self.best] & seen) > np.count_nonzero(seen)
        )

    @property
    def second_best(self) -> float:
        """The log-likelihood ratio of the weaker station of the best pair."""
        return sorted(self.station_scores)[-2]

    @property
    def score(self) -> float:
        return round(SCORE_SCALE * self.evidence, 6)

    def time_at(self, place: tuple[float, float], bank: Bank) -> float:
        """The origin time of a source elsewhere whose waves reach the nearest station with ours."""
        if place == self.place:
            return self.time
        positions = bank.positions[self.stations].T
        own_km, km = geo.distance_km(*self.place, *positions), geo.distance_km(*place, *positions)
        return self.time + float((own_km - km)[own_km.argmin()]) / GROUP_KM_S

    def arrivals(self, bank: Bank) -> Floats:
        """When the middle of the wave train reaches each station of the bank."""
        km = geo.distance_km(*self.place, *bank.positions.T)
        return np.asarray(self.time + km / GROUP_KM_S)

    @cached_property
    def time(self) -> float:
        first = self.curves.time[0]
        return float(first + self.shares @ (self.curves.time - first + self.offsets.values[:, 0]))

    @cached_property
    def place(self) -> tuple[float, float]:
        origin = self.positions[:, self.best].tolist()
        east, north = (geo.offsets_km(*origin, *self.positions) @ self.shares).tolist()
        return geo.displace(origin[0], origin[1], east, north)
