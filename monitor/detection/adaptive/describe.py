"""Turns a fit into a finding: its place, size and duration, and how sure they are."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.characterise.location import error_ellipse
from monitor.characterise.moment import calibrated_magnitudes, magnitude_error, row_medians
from monitor.config.science import Detection
from monitor.core import geo
from monitor.core.arrays import Floats, Ints, frequencies_hz
from monitor.core.finding import Evidence, Finding, TemplateDetection
from monitor.core.greens import triangle_spectrum
from monitor.core.quake import Quake, moment_nm
from monitor.core.solution import CORE_METHOD, GOOD_ELLIPSE_KM, Departure, Solution, StationPick
from monitor.core.times import to_datetime
from monitor.detection.adaptive.confirmation import strength_of
from monitor.detection.adaptive.doubts import weigh
from monitor.detection.adaptive.fit import Fit
from monitor.detection.adaptive.likelihood import DURATIONS_S
from monitor.detection.adaptive.radiation import split_waves
from monitor.detection.adaptive.rivals import Rivals
from monitor.detection.describe import CURVE_S, ellipse_of, evidence_at, mechanism_of, rounded
from monitor.detection.residual import Record, faded
from monitor.templates.bank import MARGIN_S, Bank

# With no noise at all, an event some way from its template correlates about this well.
_USUAL_FIT = 0.8
# A station that explains less energy than this, in units of the noise, gives no magnitude.
_LEAST_FOR_MW = 15
# An event far from its template has another depth and mechanism too, which all stations share.
_MW_ERROR_A_KM = 0.002
# A duration is reported when the source is this surely a long one.
_SURELY_LONG = 0.8
# A real path loses short periods that a computed template keeps, as a brief source would not.
_LEAST_COMPUTED_S = 30
# What is assumed of a template that only surface waves showed, as its own duration is not known.
_SLOW_TEMPLATE_S = 15
# A template is listed with an event from this share in its solution up.
_LEAST_SHARE = 0.001
# The further error of an origin time that goes with the rivals' place.
_RIVAL_TIME_ERROR_S = 5


class Describer:
    def __init__(self, bank: Bank, settings: Detection) -> None:
        self._bank, self._settings = bank, settings
        self._template_mw = calibrated_magnitudes(bank)
        self.threshold = settings.score_threshold
        if (wanted := settings.false_alarms_per_month) and bank.background:
            self.threshold = bank.background.threshold(wanted)

    def finding(self, fit: Fit, rivals: Rivals | None, rings: Sequence[Record]) -> Finding:
        """`rings` hold the records less the event's neighbours."""
        bank, best, curves = self._bank, fit.best, fit.curves
        station_mw = self._station_magnitudes(fit, fit.positions)
        members = _members(fit)
        sizes, weights = row_medians(station_mw[members]), fit.weight[members]
        weights /= weights.sum()
        mw = float(weights @ sizes)
        strength = strength_of(fit, rivals, bank, self._settings.neighbour_km)
        doubts = weigh(fit, rivals, mw, bank.computed[fit.template], strength.may_be_teleseism)
        place, time = doubts.place, fit.time_at(doubts.place, bank)
        if not doubts.by_templates:
            station_mw = self._station_magnitudes(fit, np.array(place)[:, None])
            mw = float(weights @ row_medians(station_mw[members]))
        reason = strength.why_too_weak(self.threshold)
        if not reason and doubts.confidence < self._settings.min_place_confidence:
            reason = "a source more than 100 km away may explain the waves as well"
        template, reverse = bank.templates[fit.template], fit.is_reversed
        part = fit.taking_part[best].nonzero()[0].tolist()
        ellipse = ellipse_of(*error_ellipse(doubts.covariance))
        alike = fit.like_template and doubts.by_templates
        counts = fit.taking_part.sum(axis=1)
        mean_c = (fit.c * fit.taking_part).sum(axis=1) / counts
        times = curves.time + fit.offsets.values[:, 0]
        time_error_s = math.sqrt(
            fit.shares @ (fit.offsets.covariance[:, 0, 0] + (times - fit.time) ** 2)
        )
        offset_km = math.hypot(*fit.offsets.values[best, 1:])
        between = weights @ (sizes - mw) ** 2 + (_MW_ERROR_A_KM * offset_km) ** 2
        if not doubts.by_templates:
            time_error_s = math.hypot(time_error_s, _RIVAL_TIME_ERROR_S)
        background = None if reason else bank.background
        solution = Solution(
            time=to_datetime(round(time, 1)),
            latitude=rounded(place[0], 4),
            longitude=rounded(place[1], 4),
            depth_km=template.quake.depth_km,
            mw=rounded(mw, 2),
            status="candidate" if reason else "confirmed",
            status_reason=reason,
            method=CORE_METHOD,
            template=template.id,
            correlation=rounded(mean_c[best], 4),
            mw_spread=rounded(
                np.sqrt(
                    magnitude_error(station_mw[best], bank.computed[fit.template] or not alike) ** 2
                    + between
                ),
                2,
            ),
            ellipse=ellipse,
            time_error_s=rounded(time_error_s, 1),
            location_quality="poor"
            if reason or ellipse.semi_major_km > GOOD_ELLIPSE_KM
            else "good",
            mechanism=mechanism_of(template.quake, reverse) if alike else None,
            like_template=alike,
            reversed_polarity=reverse,
            stations=tuple(
                StationPick(
                    station=bank.stations[curves.stations[i]],
                    correlation=rounded(fit.c[best, i], 4),
                    delay_s=rounded(curves.time[best] + fit.delay_s[best, i] - time, 2),
                    mw=None if math.isnan(station_mw[best, i]) else rounded(station_mw[best, i], 2),
                )
                for i in part
            ),
            template_count=len(members),
            score=rounded(fit.score, 2),
            false_alarms_per_month=background
            and float(f"{background.per_month(strength.discounted):.2g}"),
            false_alarm_record_days=background and round(background.record_days, 2),
            duration_s=self._duration_s(fit),
            place_confidence=rounded(min(doubts.confidence, 0.99), 2),
            rivals=doubts.rivals,
            departures=tuple(
                Departure(station=bank.stations[k], fault=fault, size=size)
                for k, (fault, size) in fit.departures.items()
                if doubts.by_templates
            ),
        )
        detections = tuple(
            TemplateDetection(
                bank.templates[curves.template[i]].id,
                rounded(times[i], 1),
                rounded(fit.positions[0, i], 4),
                rounded(fit.positions[1, i], 4),
                mw=rounded(size, 2),
                correlation=rounded(mean_c[i], 4),
                station_count=int(counts[i]),
                confirmed=bool(not reason and counts[i] >= 3),
                reversed_polarity=bool(curves.row[i] & 1),
            )
            for i, size in zip(members.tolist(), sizes.tolist(), strict=True)
        )
        modelled = zip(part, self._modelled(fit), strict=True)
        evidence = (self._evidence(fit, i, waves, rings) for i, waves in modelled)
        return Finding(solution, detections, tuple(evidence))

    def _station_magnitudes(self, fit: Fit, positions: Floats) -> Floats:
        """[hypothesis, station], from the energy less the noise, and corrected for the offset."""
        bank, curves, explained = self._bank, fit.curves, np.maximum(fit.peak.explained, 1)
        signal = np.maximum(fit.energy - curves.stretches[0].freedom / 2, explained - 1)
        signal = np.minimum(signal, explained / _USUAL_FIT**2)
        signal = np.where(fit.energy < 2 * curves.stretches[0].freedom, explained, signal)
        template = curves.template[:, None]
        km = geo.distance_km(*positions[..., None], *bank.positions[curves.stations].T)
        spreading = (km / np.maximum(bank.distance_km[template, curves.stations], 1)).clip(0.5, 2)
        mw = (
            self._template_mw[template, curves.stations]
            + np.log10(signal / np.maximum(curves.own, 1e-60) * spreading) / 3
        )
        worth = np.where(fit.taking_part, explained, 0)
        return np.where(
            worth >= np.minimum(worth.max(axis=1, keepdims=True), _LEAST_FOR_MW), mw, np.nan
        )

    def _duration_s(self, fit: Fit) -> float | None:
        chances = fit.shares[:, None] * fit.curves.durations
        least_s = _LEAST_COMPUTED_S if self._bank.computed[fit.template] else 1
        if chances[:, least_s <= DURATIONS_S].sum() < _SURELY_LONG:
            return None
        # Durations add in quadrature when one source is convolved with another.
        own_s = [_own_duration_s(self._bank.templates[i].quake) for i in fit.curves.template]
        durations_s = np.hypot.outer(own_s, DURATIONS_S[1:])
        return rounded(np.average(durations_s, weights=chances[:, 1:]), 0)

    def _evidence(self, fit: Fit, i: int, modelled: Floats, rings: Sequence[Record]) -> Evidence:
        curves, k, at = fit.curves, int(fit.curves.stations[i]), (fit.best, i)
        delay_s, first_s = float(fit.delay_s[at]), float(curves.delays_s[0])
        first = max(math.ceil(delay_s - CURVE_S - first_s), 0)
        shown = slice(first, math.floor(delay_s + CURVE_S - first_s) + 1)
        c = curves.product[at][shown] / np.sqrt(curves.own[at] * curves.energy[at][shown])
        return evidence_at(
            self._bank.stations[k],
            rings[k],
            self._bank.band_hz,
            curves.stretches[i].start + float(curves.offsets[at]) + delay_s,
            modelled,
            curves.time[fit.best] + curves.delays_s[first],
            c.clip(-1, 1),
        )

    def _modelled(self, fit: Fit) -> Floats:
        """The template's windows at the fit's stations, with the fitted amplitudes and duration."""
        bank, part = self._bank, fit.taking_part[fit.best]
        records = faded(bank.templates[fit.template].records[fit.stations])
        rayleigh, love = split_waves(records, bank.love_axes[fit.template, fit.stations])
        waves = fit.peak.rayleigh[fit.best][part, None, None] * rayleigh
        waves += fit.peak.love[fit.best][part, None, None] * love
        if fit.duration_s:
            source = triangle_spectrum(frequencies_hz(waves.shape[2]), fit.duration_s)
            waves = np.fft.irfft(np.fft.rfft(waves) * source, waves.shape[2])
        return np.asarray((-waves if fit.is_reversed else waves)[..., MARGIN_S:-MARGIN_S])


def _members(fit: Fit) -> Ints:
    """The hypotheses with a share in the solution, the likeliest first and each template once."""
    shares, templates, first = fit.shares.tolist(), fit.curves.template.tolist(), dict[int, int]()
    for i in (-fit.weight.round(9)).argsort(kind="stable").tolist():
        if shares[i] >= _LEAST_SHARE:
            first.setdefault(templates[i], i)
    return np.array(list(first.values()))


def _own_duration_s(quake: Quake) -> float:
    """By the scaling that the Global CMT project assumes, unless the earthquake was a slow one."""
    return _SLOW_TEMPLATE_S if quake.surface_wave_only else 4.5e-6 * moment_nm(quake.mw) ** (1 / 3)
