"""The adaptive detector's fast paths, each against the same sums written plainly in float64."""

from functools import cache

import numpy as np
import pytest

from monitor.detection.adaptive import hearing, rival_scores, spread, trigger
from monitor.detection.adaptive.fitting import Fitter
from monitor.detection.adaptive.radiation import RadiationModel
from monitor.detection.adaptive.rough_scores import Sifting, rough_scores
from monitor.detection.adaptive.whitening import NoiseModel
from monitor.detection.association import bursts, ranking
from monitor.simulation import RoughEarth, random_scenario
from tests.support.bench import Bench, small
from tests.support.twins import agree, compared, plain_only, twins_in

BAND_HZ = (0.01, 0.05)
SETTINGS = {
    "default": {},
    # One sub-band, and rough delays that do not lie evenly about zero.
    "other": {"band_hz": (0.0125, 0.025), "reversed_polarity": True, "noise_weights": False},
}
IN_DOUBLE_PRECISION = (
    "whitening",
    "hypotheses",
    "places",
    "posterior",
    "picking",
    "subtraction",
    "rivals",
)
PARTLY_IN_SINGLE_PRECISION = "rough_scores", "likelihood", "departures"


@cache
def searched():
    """The small bench's conditioned records, and a fitter with the hypotheses of each burst."""
    bench = small("adaptive")
    engine = bench.engine()
    bench.findings(engine=engine)
    rings = [stream.ring for stream in engine.streams.values()]
    seeder = trigger.Trigger(bench.bank, bench.config.detection)
    fitter = Fitter(bench.bank, bench.config.detection, seeder.matcher.pairs, 0)
    groups = bursts(seeder.seeds(rings, bench.scenario.span), 1400)
    return bench, rings, fitter, [fitter.sift(g[ranking(g)], rings, rings) for g in groups]


def test_the_filter_bank_is_a_sliding_product_with_tapered_waves():
    filters = hearing.FilterBank(BAND_HZ, whiten=False)
    record = np.random.default_rng(0).normal(0, 1e-9, (3, 100 * filters.step_s))
    at = np.arange(2 * filters.reach * filters.step_s)
    edges = np.linspace(0.011, 0.045, 3)
    taps = np.hanning(len(at)) * np.exp(-1j * np.pi * np.outer(edges[1:] + edges[:-1], at))
    starts = range(0, record.shape[1] - len(at) + 1, filters.step_s)
    plain = np.stack([1e9 * record[:, start + at] @ taps.T for start in starts], axis=2)
    np.testing.assert_allclose(filters.apply(record), plain, atol=1e-4)


def test_seeds_do_not_depend_on_the_size_of_a_batch(monkeypatch):
    bench, rings, _, _ = searched()
    seeder = trigger.Trigger(bench.bank, bench.config.detection)
    whole = seeder.seeds(rings, bench.scenario.span)
    monkeypatch.setattr(trigger, "_BATCH", 1)
    cut = seeder.seeds(rings, bench.scenario.span)
    assert len(whole) > 10
    np.testing.assert_array_equal([cut.row, cut.time], [whole.row, whole.time])
    np.testing.assert_allclose(cut.c, whole.c, atol=1e-5)


@cache
def hard_records(settings="default"):
    """A swarm on a rough Earth, with gaps at one station."""
    swarm = random_scenario(
        4, stations=4, events=12, days=0.08, separation_s=200, earth=RoughEarth(4)
    )
    bench = Bench(swarm, **SETTINGS[settings])

    def with_gaps(segment):
        return [segment.between(t, t + 2900) for t in np.arange(segment.start, segment.end, 3000)]

    return bench, bench.changed(with_gaps, station=1)


@pytest.mark.parametrize(
    ("module", "within"),
    [
        *((f"detection.adaptive.{name}", 1e-8) for name in IN_DOUBLE_PRECISION),
        *((f"detection.adaptive.{name}", 1e-5) for name in PARTLY_IN_SINGLE_PRECISION),
        ("characterise.location", 1e-8),
    ],
)
@pytest.mark.parametrize("settings", SETTINGS)
def test_each_kernel_gives_what_its_twin_gives(module, within, settings):
    bench, segments = hard_records(settings)
    with compared(f"monitor.{module}", within):
        assert len(bench.events(segments)) > 5


@pytest.mark.parametrize(("sources", "rank"), [(4, 3), (3, 2), (1, 1)])
def test_mixtures_are_their_twins_but_for_a_phase(sources, rank):
    twins_in("monitor.detection.adaptive.rival_scores")
    random = np.random.default_rng(sources)
    waves, weights = complex_noise(random, 9, sources, 2, 31), random.uniform(1, 9, (2, 31))
    ours, energies = rival_scores._unit_mixtures.kernel(waves, weights, rank)
    plain, expected = rival_scores._unit_mixtures.plain(waves, weights, rank)
    np.testing.assert_allclose(energies, expected, rtol=1e-5)
    np.testing.assert_allclose(np.abs((ours * plain.conj()).sum(axis=(2, 3))), 1, atol=1e-5)


@pytest.mark.parametrize("places", [1, 64, 150])
@pytest.mark.parametrize("first", [True, False])
def test_the_evidence_for_rivals_is_its_twins(places, first):
    """At the first station all places share their windows, and it is not taken to be broken."""
    twins_in("monitor.detection.adaptive.rival_scores")
    random = np.random.default_rng(places)
    waves = complex_noise(random, 6, 3, 2, 13), complex_noise(random, 6, 2, 1, 13)
    record = complex_noise(random, 3, 13) / 3, complex_noise(random, 20, 13)
    windows = random.uniform(20, 900, 20), random.random(20) < 0.8, NoiseModel(48)
    where = np.sort(random.integers(6, size=places)), random.uniform(0, 360, places)
    tried = random.uniform(0.1, 90, places), random.integers(-3, 24, (1 if first else places, 7))
    arguments = *waves, random.uniform(1, 9, (5, 6)), *record, *windows, *where, *tried
    agree(
        rival_scores._evidence,
        *arguments,
        rival_scores._SourceModel(0 if first else 0.01),
        within=1e-4,
    )


@pytest.mark.parametrize("count", [1, 2, 9, 40, 700])
@pytest.mark.parametrize("total", [0.5, 1])
def test_the_spread_of_places_is_its_twins(count, total):
    """Many of the places are equally far off, or beyond the farthest that counts."""
    twins_in("monitor.detection.adaptive.spread")
    random = np.random.default_rng(count)
    points, weights = random.integers(-6, 7, (2, count)) * 47.0, random.dirichlet(np.ones(count))
    own = np.array([[90.0, 20], [20, 40]])
    agree(spread._covariance, own, points, total * weights, 300, 0.95, 0.9, 1.2)
    assert len(agree(spread._groups, points, total * weights, 5, 0.3, 30))


def complex_noise(random, *shape):
    return random.normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


def test_the_events_are_the_same_without_a_compiler():
    bench, segments = hard_records()
    events = bench.events(segments)
    with plain_only("monitor"):
        plain = bench.events(segments)
    assert [(e.status, e.template) for e in plain] == [(e.status, e.template) for e in events]
    for field, within in (("seconds", 0.2), ("latitude", 0.01), ("mw", 0.02), ("score", 0.1)):
        ours, theirs = ([getattr(event, field) for event in each] for each in (events, plain))
        assert ours == pytest.approx(theirs, abs=within)


@pytest.mark.parametrize("burst", range(3))
def test_a_least_score_cuts_short_only_the_fits_that_stay_under_it(burst):
    _, _, fitter, sifted = searched()
    score = fitter.fit(sifted[burst]).score
    assert fitter.fit(sifted[burst], least_score=score - 1e-3).score == score
    assert fitter.fit(sifted[burst], least_score=score + 1e-3) is None


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda trials: trials._replace(row=trials.row + 10**6), "index"),
        (lambda trials: trials._replace(stations=-trials.stations), "index"),
        (lambda trials: trials._replace(offsets=trials.offsets[1:]), "shapes"),
        (lambda trials: trials[:-1], "shapes|depth"),
        (list, "tuple"),
    ],
)
def test_trials_that_do_not_fit_are_refused(change, error):
    twins_in("monitor.detection.adaptive.rough_scores")
    trials = searched()[3][0].trials
    tried = np.arange(1), np.ones((1, len(trials.hz))), np.arange(-9.0, 9)
    constants = NoiseModel(48), RadiationModel(), Sifting()
    agree(rough_scores, trials, *tried, *constants, within=1e-4)
    with pytest.raises((ValueError, TypeError), match=error):
        rough_scores.kernel(change(trials), *tried, *constants)
    with pytest.raises(ValueError, match="constants"):
        rough_scores.kernel(trials, *tried, *constants[::-1])
