"""How well each of some templates explains each station, for every delay and source duration."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.config.science import Detection
from monitor.core.arrays import Bools, Complexes, Floats, Ints, zero_for_nan
from monitor.core.compiled import compiled
from monitor.core.greens import edge_taper, triangle_spectrum
from monitor.detection.adaptive.radiation import Explanation, Overlap, RadiationModel, explain
from monitor.detection.adaptive.rough_scores import Sifting, rough_scores
from monitor.detection.adaptive.trials import Trials, at_delays
from monitor.detection.adaptive.whitening import NoiseModel, Stretch, Whitener
from monitor.detection.pairs import Pairs
from monitor.detection.residual import Record
from monitor.templates.bank import MARGIN_S, Bank

# The bases of the triangular moment rates that are tried, and how likely each is beforehand.
DURATIONS_S = np.array([0.0, 14, 22, 30, 39, 49, 62])
_DURATION_PRIOR = np.log([0.6, 0.14, 0.1, 0.06, 0.04, 0.03, 0.03])
# Those that all hypotheses are sifted with, and how many hypotheses are then followed further.
_FIRST_TRIED = np.array([0, 4])
_MOST_KEPT = 14
# The best rough score of a weak source is at least this many times that of its full fit.
_FLATTERY = 1.5
# Paths and radiation differ, so one station's amplitude strays from the source's by this share.
_AMPLITUDE_ERROR = {"recorded": 0.33, "stack": 0.33, "synthetic": 0.45}
# The share of the noise's energy that a fit is expected to leave.
_NOISE_SHARE = 0.7
_TAPER_S = 16
_RADIATION, _SIFTING = RadiationModel(), Sifting()


@dataclass(frozen=True, eq=False)
class Sifted:
    """All hypotheses for the waves at a seed, each with a rough log-likelihood ratio."""

    trials: Trials
    time: Floats
    rough: Floats
    stretches: Sequence[Stretch]


@dataclass(frozen=True, eq=False)
class Curves:
    """Arrays are [hypothesis], [hypothesis, station] or [hypothesis, station, delay]."""

    # A hypothesis is a template's row, as in `Columns`, and an origin time for it.
    row: Ints
    time: Floats
    # The records of the stations that have data: one by one, and as tables.
    stretches: Sequence[Stretch]
    trials: Trials
    delays_s: Floats
    # [hypothesis, duration]: the probability of each of `DURATIONS_S`.
    durations: Floats
    # What the choice of a duration takes off the log-likelihood.
    duration_cost: Floats
    # The source's amplitude over the template's, as the stations together see it.
    amplitude: Floats
    # Where in its stretch each window starts, at a delay of 0.
    offsets: Floats
    # [hypothesis, station, frequency]: the record's spectrum times the template's.
    cross: Complexes
    # The product of the record and the template as it stands.
    product: Floats
    # The weighted template's energy, and the record's; and whether the record is there.
    own: Floats
    energy: Floats
    known: Bools
    # At its best delay, the share of the energy that neither template nor noise explains.
    misfit: Floats
    explanation: Explanation

    @cached_property
    def template(self) -> Ints:
        return self.row >> 1

    @property
    def stations(self) -> Ints:
        return self.trials.stations


class Likelihood:
    def __init__(
        self, bank: Bank, settings: Detection, pairs: Pairs, farthest_s: float, least: float
    ) -> None:
        """Hypotheses are given up when none has a log-likelihood ratio of `least`."""
        self._bank, self._pairs, self._least = bank, pairs, least
        size = 2 ** int(np.ceil(np.log2(bank.window_s + 2 * farthest_s + 400)))
        self._whitener = Whitener(bank.band_hz, bank.window_s, size, settings)
        # How far the windows of the hypotheses of one event may lie from each other.
        self.spread_s = (size - bank.window_s) / 2 - farthest_s - 2 * _TAPER_S
        hz = self._whitener.hz
        self._delays_s = np.arange(-round(farthest_s), round(farthest_s) + 1.0)
        self._coarse_s = self._delays_s[:: max(int(0.15 / bank.band_hz[1]), 1)].copy()
        self._sources = np.array([triangle_spectrum(hz, seconds) for seconds in DURATIONS_S])
        self._first_tried = self._sources[_FIRST_TRIED], _DURATION_PRIOR[_FIRST_TRIED]
        taper = edge_taper(bank.window_s + _TAPER_S, _TAPER_S, _TAPER_S)
        early = np.exp(1j * np.pi * hz * _TAPER_S)
        # [sample, frequency]: for so few frequencies, a product is faster than a transform.
        self._transform = np.ascontiguousarray(self._whitener.transform(np.diag(taper)) * early)
        self._errors = np.array([_AMPLITUDE_ERROR[template.kind] for template in bank.templates])
        self._spectra = np.zeros((*bank.usable.shape, 3, len(hz)), dtype=np.complex64)
        self._is_transformed = np.zeros(len(bank.templates), dtype=bool)

    def sift(
        self,
        row: Ints,
        time: Floats,
        seeded: Bools,
        clearest: int,
        rings: Sequence[Record],
        originals: Sequence[Record],
    ) -> Sifted | None:
        """Judge hypotheses roughly; None if all are poor, or fewer than two stations have data."""
        trials, stretches = self._trials(row, time, clearest, rings, originals)
        if trials is None:
            return None
        sifted = Sifted(trials, time, np.zeros(len(row)), stretches)
        if len(row) <= _MOST_KEPT:
            return sifted
        # Most seeds are noise, which their own templates show at a fraction of the cost.
        for part, least in ((seeded, self._least), (~seeded, _FLATTERY * self._least)):
            if len(which := part.nonzero()[0]):
                sifted.rough[which] = self._rough(sifted, which, *self._first_tried)[0].max(axis=1)
                if sifted.rough.max() < least:
                    return None
        return sifted

    def curves(self, sifted: Sifted, favour: Floats | float) -> Curves:
        """The likeliest hypotheses. `favour` is the log of the weight that each has beforehand."""
        trials, stretches, kept = sifted.trials, sifted.stretches, np.arange(len(sifted.time))
        if len(kept) > _MOST_KEPT:
            kept = (-(sifted.rough + favour).round(6)).argsort(kind="stable")[:_MOST_KEPT]
        totals, amplitudes = self._rough(sifted, kept, self._sources, _DURATION_PRIOR)
        each, best = np.arange(len(kept)), totals.argmax(axis=1)
        durations, amplitude = np.exp(totals - totals[each, best, None]), amplitudes[each, best]
        source, all_durations = self._sources[best], durations.sum(axis=1)
        found = _curves(
            trials,
            kept,
            source,
            amplitude,
            self._delays_s,
            stretches[0].noise,
            _RADIATION,
            _NOISE_SHARE,
        )
        cross, product, own, energy, known, misfit = found[:6]
        return Curves(
            row=trials.row[kept],
            time=sifted.time[kept],
            stretches=stretches,
            trials=trials,
            delays_s=self._delays_s,
            durations=durations / all_durations[:, None],
            duration_cost=-_DURATION_PRIOR[best] - np.log(all_durations),
            amplitude=amplitude,
            offsets=trials.offsets[kept],
            cross=cross,
            product=product,
            own=own,
            energy=energy,
            known=known,
            misfit=misfit,
            explanation=Explanation(*found[6:]),
        )

    def _trials(
        self,
        row: Ints,
        time: Floats,
        clearest: int,
        rings: Sequence[Record],
        originals: Sequence[Record],
    ) -> tuple[Trials | None, list[Stretch]]:
        bank, template = self._bank, row >> 1
        usable, starts = (
            bank.usable.take(template, 0),
            time[:, None] + bank.lead_s.take(template, 0),
        )
        used = np.where(usable, starts, np.nan)
        spans = zip(np.fmin.reduce(used).tolist(), np.fmax.reduce(used).tolist(), strict=True)
        found = {
            k: stretch
            for k, (first, last) in enumerate(spans)
            if first <= last
            and (stretch := self._whitener.stretch(rings[k], originals[k], first, last))
        }
        stations, stretches = np.array(list(found)), list(found.values())
        if len(found) < 2:
            return None, stretches
        self._transform_templates(template)
        bound_s = self._pairs.delay_bound_s(template[:, None], stations, clearest)
        trials = Trials(
            hz=self._whitener.hz,
            spectra=self._spectra,
            love_axes=bank.love_axes,
            stations=stations,
            weights=np.array([stretch.weights for stretch in stretches]),
            record=np.array([stretch.spectrum for stretch in stretches]),
            energy=np.array([stretch.energy for stretch in stretches]),
            whole=np.array([stretch.whole for stretch in stretches]),
            row=row,
            amplitude_error=self._errors[template],
            offsets=starts.take(stations, 1) - [stretch.start for stretch in stretches],
            usable=usable.take(stations, 1),
            delay_error_s=np.sqrt(np.square(np.fmax(bound_s, 0) / 2.5) + 12**2),
        )
        return trials, stretches

    def _transform_templates(self, templates: Ints) -> None:
        for i in set(templates[~self._is_transformed[templates]].tolist()):
            usable, records = self._bank.usable[i], self._bank.templates[i].records
            windows = records[..., MARGIN_S - _TAPER_S // 2 :][usable, :, : len(self._transform)]
            windows = zero_for_nan(windows)
            self._spectra[i, usable] = (windows @ self._transform.view(float)).view(complex)
            self._is_transformed[i] = True

    def _rough(
        self, sifted: Sifted, which: Ints, sources: Floats, prior: Floats
    ) -> tuple[Floats, Floats]:
        """A rough log-likelihood and the amplitude, as [hypothesis, duration]."""
        noise = sifted.stretches[0].noise
        totals, amplitudes = rough_scores(
            sifted.trials, which, sources, self._coarse_s, noise, _RADIATION, _SIFTING
        )
        return totals + prior, amplitudes


@compiled
def _curves(
    trials: Trials,
    which: Ints,
    source: Floats,
    amplitude: Floats,
    delays_s: Floats,
    noise: NoiseModel,
    model: RadiationModel,
    noise_share: float,
) -> tuple[Complexes, Floats, Floats, Floats, Bools, Floats, Floats, Bools, Floats, Floats, Floats]:
    """The fields of `Curves` from `cross` on, for hypotheses that each have a source's spectrum.

    Those of the explanation come one by one. A window that is not known scores 0.
    """
    cross, own = trials.weighted_spectra(which)
    cross, own = cross * source[:, None], (own * source[:, None] ** 2).sum(axis=3)
    products, (energy, known) = (
        at_delays(cross, trials.hz, delays_s),
        trials.windows(which, delays_s),
    )
    overlap = Overlap(*products, *own[..., None])
    expected = amplitude[:, None, None], trials.amplitude_error[which, None, None]
    found = explain(noise, model, overlap, energy, *expected)
    found = found._replace(score=found.score * known)
    rest = np.maximum(energy - found.explained - noise_share * noise.freedom, 0) / energy
    misfit = np.take_along_axis(rest, found.score.argmax(axis=2, keepdims=True), 2)[..., 0]
    return (
        cross.sum(axis=0),
        products.sum(axis=0),
        overlap.own[..., 0],
        energy,
        known,
        misfit,
        *found,
    )
