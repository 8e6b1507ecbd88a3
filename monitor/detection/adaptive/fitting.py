"""Fits one source to all stations: which template, which cycle at each station, and where."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from monitor.characterise.location import Offsets, locate
from monitor.config.science import Detection
from monitor.core import geo
from monitor.core.arrays import Bools, Floats
from monitor.detection.adaptive.departures import find_departures, late_stations
from monitor.detection.adaptive.fit import SCORE_SCALE, Fit
from monitor.detection.adaptive.hypotheses import Hypotheses
from monitor.detection.adaptive.likelihood import Curves, Likelihood, Sifted
from monitor.detection.adaptive.picking import pick_peaks
from monitor.detection.adaptive.places import FARTHEST_REACHES, SEED_ERROR_S, Paths, weigh_places
from monitor.detection.adaptive.posterior import likeliest_cluster, posterior
from monitor.detection.adaptive.radiation import Explanation
from monitor.detection.adaptive.rivals import Rivals
from monitor.detection.matches import Matches
from monitor.detection.pairs import Pairs
from monitor.detection.residual import Record
from monitor.templates.bank import Bank

# The error of a delay that no noise explains. A computed template also errs by a share of its
# travel time, as the real Earth is not its model.
_TIMING_ERROR_S = 1.7
_MODEL_ERROR = 0.025
# Where the waveforms fit perfectly, only this share of that weighs the delays for the place itself.
# The ellipse has all of it.
_MODEL_SHARE = 0.2
# A source unlike the template's shifts the phase too: by this much if nothing else fitted.
_SOURCE_PHASE_S = 7
# The least error of a peak's time, for the template's mechanism and for another.
_LEAST_ERRORS_S = 0.3, 2.0
# A station too noisy to show the event takes part while its record does not speak against it.
_LEAST_SUPPORT = -1
# A station that is this many times louder than the others foretell, beyond the most that noise
# adds, is hearing something else.
_LOUDEST = 5
_NOISE_PEAK = 20


class Fitter:
    def __init__(self, bank: Bank, settings: Detection, pairs: Pairs, least_score: float) -> None:
        self._bank, self._settings, self._pairs = bank, settings, pairs
        travel_s = np.nan_to_num(bank.distance_km) / settings.phase_velocity_km_s
        self._model_s = _MODEL_ERROR * travel_s * bank.computed[:, None]
        farthest_s = FARTHEST_REACHES * pairs.longest_delay_s + SEED_ERROR_S
        self.likelihood = Likelihood(bank, settings, pairs, farthest_s, least_score / SCORE_SCALE)
        self._hypotheses = Hypotheses(bank, settings.reversed_polarity, self.likelihood.spread_s)

    def sift(
        self,
        seeds: Matches,
        rings: Sequence[Record],
        originals: Sequence[Record],
        without: int = -1,
    ) -> Sifted | None:
        """The hypotheses for the waves at the first and best seed, of any template but one."""
        clearest = int(np.fmax(seeds.c[0], 0).argmax())
        row, time, seeded = self._hypotheses.at(seeds, clearest, without)
        if not len(row):
            return None
        return self.likelihood.sift(row, time, seeded, clearest, rings, originals)

    def fit(
        self, sifted: Sifted, rivals: Rivals | None = None, least_score: float = -np.inf
    ) -> Fit | None:
        """The source by the best of some hypotheses, unless its score is under `least_score`."""
        bank, least = self._bank, least_score / SCORE_SCALE
        favour = rivals.favour(bank.epicentres[sifted.trials.row >> 1].T) if rivals else 0.0
        curves = self.likelihood.curves(sifted, favour)
        earth_s = self._model_s[curves.template[:, None], curves.stations]
        model_s = np.hypot(earth_s, _SOURCE_PHASE_S * curves.misfit)
        error_s, reach_km = (
            np.hypot(_TIMING_ERROR_S, model_s),
            self._pairs.reach_km[curves.template],
        )
        velocity_km_s = self._settings.phase_velocity_km_s
        places = weigh_places(curves, bank, reach_km, error_s, velocity_km_s, least)
        if places is None:
            return None
        evidence, chance = posterior(places, rivals)
        if evidence.max() < least:
            return None
        cluster = likeliest_cluster(places, chance)
        predicted_s = places.delays_s(cluster.best)

        picks = pick_peaks(
            curves.explanation,
            curves.energy,
            places.credible,
            curves.delays_s,
            predicted_s,
            error_s,
        )
        (delay_s, energy, credible), peak = picks[:3], Explanation(*picks[3:])
        part = credible & self._supports(curves, peak, energy)
        weight = cluster.inside * ((part & (peak.score > 0)).sum(axis=1) >= 2)
        if weight.sum() < 1e-6:
            return None
        # A tie goes to the earlier template, and not to the last bits of single precision.
        tied = (weight >= 0.999 * weight.max()).nonzero()[0]
        best = int(tied[curves.row[tied].argmin()])
        if round(SCORE_SCALE * float(evidence[best]), 6) < least_score:
            return None

        alike = part[best] & peak.alike[best]
        departures = find_departures(curves, best, predicted_s[best], error_s[best], alike)
        peak_error_s = self._peak_error_s(curves, peak, energy, model_s)
        stations = curves.stations.tolist()
        sound = part[best] & [k not in departures for k in stations]
        solve = partial(_locate_one, places.paths, best)
        late = late_stations(solve, np.where(sound, delay_s[best], np.nan), peak_error_s[best])
        for i, seconds in late.items():
            departures[stations[i]], sound[i] = ("clock", seconds), False
        if np.count_nonzero(sound) >= 3:
            part &= sound | ~part[best]
            weight *= part.sum(axis=1) >= 2
        # Hypotheses with no share are located too, which keeps the tables whole.
        part[weight == 0] = True

        used_s = np.where(part, delay_s, np.nan)
        offsets = self._offsets(curves, places.paths, used_s, peak_error_s, earth_s)
        away, whose = cluster.away, cluster.away // chance.shape[1]
        moved = np.abs(places.delays_s(away) - used_s.take(whose, 0)) > 0.5 / sum(bank.band_hz)
        outside = weight < 0.05 * cluster.whole
        return Fit(
            curves=curves,
            best=best,
            evidence=float(evidence[best]),
            weight=weight,
            delay_s=delay_s,
            peak=peak,
            energy=energy,
            taking_part=part,
            offsets=offsets,
            positions=np.array(geo.displace_all(*places.epicentres, *offsets.values[:, 1:].T)),
            elsewhere=np.concatenate([places.positions(away), chance.take(away)[None]]),
            other_cycle=moved @ np.ones(len(stations), dtype=bool) | outside[whose],
            departures=departures,
        )

    def _supports(self, curves: Curves, peak: Explanation, energy: Floats) -> Bools:
        """Whether each peak may be the event's: not against it, not too faint and not too loud."""
        least = self._settings.support_threshold**2 * energy
        loudest = (_LOUDEST * curves.amplitude[:, None]) ** 2 * curves.own + _NOISE_PEAK
        return (
            (peak.score > _LEAST_SUPPORT) & (peak.explained >= least) & (peak.explained < loudest)
        )

    def _peak_error_s(
        self, curves: Curves, peak: Explanation, energy: Floats, model_s: Floats
    ) -> Floats:
        # Noise alone has a peak that explains about 2 near any time.
        explained = np.maximum(peak.explained - 2, 0.1)
        phase_error = np.sqrt(curves.stretches[0].noise.variance(energy - explained) / explained)
        noise_s = phase_error / (np.pi * sum(self._bank.band_hz))
        least_s = np.where(peak.alike, *_LEAST_ERRORS_S)
        return np.asarray(np.sqrt(noise_s**2 + least_s**2 + model_s**2))

    def _offsets(
        self, curves: Curves, paths: Paths, delay_s: Floats, error_s: Floats, earth_s: Floats
    ) -> Offsets:
        """Least squares on the chosen peaks, which is finer than the points of `places`."""
        geometry = paths.azimuth_deg, paths.km, paths.reach_km, paths.velocity_km_s
        offsets = locate(delay_s, error_s, *geometry)
        if not np.count_nonzero(self._bank.computed[curves.template]):
            return offsets
        # The full model error would leave the event on its template, however well it fits.
        worst = (curves.misfit * curves.known.any(axis=2)).max(axis=1, keepdims=True)
        share = np.minimum(_MODEL_SHARE + 2 * worst, 1)
        keen = locate(delay_s, np.sqrt(error_s**2 - (1 - share**2) * earth_s**2), *geometry)
        return replace(keen, covariance=offsets.covariance)


def _locate_one(paths: Paths, hypothesis: int, delay_s: Floats, error_s: Floats) -> Offsets:
    """One hypothesis, by each row of the delays."""
    rows = np.full(len(delay_s), hypothesis)
    geometry = paths.azimuth_deg[rows], paths.km[rows], paths.reach_km[rows]
    return locate(delay_s, error_s, *geometry, paths.velocity_km_s)
