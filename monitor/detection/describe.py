"""Turns an event's matches into a located and sized finding."""

from collections.abc import Sequence

import numpy as np

from monitor.characterise.location import error_ellipse
from monitor.characterise.moment import calibrated_magnitudes, row_medians
from monitor.conditioning.ring import Ring
from monitor.core import geo
from monitor.core.arrays import Floats
from monitor.core.finding import Evidence, Finding, TemplateDetection
from monitor.core.quake import Mechanism
from monitor.core.solution import CORE_METHOD, Ellipse, Solution, StationPick
from monitor.core.times import to_datetime
from monitor.detection import noise
from monitor.detection.matches import Matcher, Matches
from monitor.detection.scanner import Scanner

# A solution beyond this many reaches of its template is drawn back to there and marked poor.
_WILD = 1.25
_GOOD_ELLIPSE_KM = 50
_CONTEXT_S = 120
_CURVE_S = 60


class Describer:
    def __init__(self, matcher: Matcher, scanners: Sequence[Scanner]) -> None:
        self._matcher, self._scanners = matcher, scanners
        self._bank = matcher.bank
        self._template_mw = calibrated_magnitudes(self._bank)

    def finding(self, matches: Matches, rings: Sequence[Ring]) -> Finding:
        """The first match decides the place. Those as sure as it is decide the magnitude."""
        bank, best = self._bank, int(matches.template[0])
        offsets = self._matcher.locate(matches)
        time = matches.time + offsets.values[:, 0]
        limit_km = _WILD * self._matcher.pairs.reach_km[matches.template]
        excess = np.maximum(np.hypot(*offsets.values[:, 1:].T) / limit_km, 1)
        shift_km = offsets.values[:, 1:] / excess[:, None]
        latitude, longitude = geo.displace_all(*bank.epicentres[matches.template].T, *shift_km.T)
        station_mw = self._matcher.station_magnitudes(matches, self._template_mw)
        mw, mean_c = row_medians(station_mw), np.nanmean(matches.c, axis=1)
        alike = matches.confirmed == matches.confirmed[0]

        major, minor, azimuth = error_ellipse(offsets.covariance[0])
        good = matches.station_count[0] >= 3 and excess[0] == 1 and major <= _GOOD_ELLIPSE_KM
        quake, reverse = bank.templates[best].quake, bool(matches.row[0] & 1)
        own_mw = np.where(np.isnan(station_mw[0]), None, station_mw[0].round(2))
        solution = Solution(
            time=to_datetime(round(time[0], 1)),
            latitude=_round(latitude[0], 4),
            longitude=_round(longitude[0], 4),
            depth_km=quake.depth_km,
            mw=_round(np.median(mw[alike]), 2),
            status="confirmed" if matches.confirmed[0] else "candidate",
            method=CORE_METHOD,
            template=quake.id,
            correlation=_round(mean_c[0], 4),
            mw_spread=_round(np.nanstd(station_mw[alike], ddof=1), 2),
            ellipse=Ellipse(
                semi_major_km=_round(max(major, (excess[0] > 1) * limit_km[0]), 1),
                semi_minor_km=_round(minor, 1),
                azimuth_deg=round(azimuth) % 180,
            ),
            time_error_s=_round(np.sqrt(offsets.covariance[0, 0, 0]), 1),
            location_quality="good" if good else "poor",
            mechanism=_reversed(quake.mechanism) if reverse else quake.mechanism,
            reversed_polarity=reverse,
            stations=tuple(
                StationPick(
                    station=bank.stations[k],
                    correlation=_round(matches.c[0, k], 4),
                    delay_s=_round(matches.delay_s[0, k] - offsets.values[0, 0], 2),
                    mw=own_mw[k],
                )
                for k in np.flatnonzero(~np.isnan(matches.c[0]))
            ),
            template_count=len(matches),
            score=_round(matches.score[0], 2),
            false_alarms_per_month=self._false_alarms(matches),
        )
        columns = (
            [bank.templates[i].id for i in matches.template],
            *(v.round(n).tolist() for v, n in ((time, 1), (latitude, 4), (longitude, 4), (mw, 2))),
            mean_c.round(4).tolist(),
            matches.station_count.tolist(),
            matches.confirmed.tolist(),
            (matches.row % 2 == 1).tolist(),
        )
        detections = tuple(TemplateDetection(*row) for row in zip(*columns, strict=True))
        evidence = tuple(
            self._evidence(matches, int(k), rings[int(k)])
            for k in np.flatnonzero(~np.isnan(matches.c[0]))
        )
        return Finding(solution, detections, evidence)

    def _false_alarms(self, matches: Matches) -> float | None:
        if not self._bank.background or not matches.confirmed[0]:
            return None
        return float(f"{self._bank.background.per_month(matches.score[0]):.2g}")

    def _evidence(self, matches: Matches, k: int, ring: Ring) -> Evidence:
        bank, scanner = self._bank, self._scanners[k]
        template, sign = int(matches.template[0]), 1 - 2 * int(matches.row[0] & 1)
        lead_s = bank.lead_s[template, k]
        start = matches.time[0] + matches.delay_s[0, k] + lead_s
        lag, step = round(start), max(int(1 / (8 * bank.band_hz[1])), 1)
        record = ring.read(lag - _CONTEXT_S, lag + bank.window_s + _CONTEXT_S)
        c, _, _ = scanner.correlator.exactly(
            scanner.read(ring, lag - _CURVE_S, lag + bank.window_s + _CURVE_S),
            np.array([template]),
            noise.weights_of(scanner.noise_power(ring, lag)),
        )
        scale = matches.scale[0, k]
        return Evidence(
            station=bank.stations[k],
            record_start=lag - _CONTEXT_S,
            step_s=step,
            record=record[:, ::step].astype(np.float32),
            template_start=_round(start, 2),
            template=(scale * bank.templates[template].windows[k, :, ::step]).astype(np.float32),
            correlation_start=_round(lag - _CURVE_S - lead_s, 2),
            correlation=(sign * c[0]).astype(np.float32),
        )


def _round(value: float | Floats | np.floating, digits: int) -> float:
    # Adding zero turns -0.0 into 0.0.
    return round(float(value), digits) + 0.0


def _reversed(mechanism: Mechanism | None) -> Mechanism | None:
    return mechanism and Mechanism(mechanism.strike, mechanism.dip, mechanism.rake % 360 - 180)
