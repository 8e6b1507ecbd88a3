from datetime import UTC, datetime

import numpy as np

from monitor.core.quake import Quake
from monitor.core.times import iso
from tests.support.lfe import run
from tests.support.lfe_records import match_trial, read_segments
from vlfe_lfe_match.detector import MatchDetector
from vlfe_lfe_match.settings import MatchSettings
from vlfe_lfe_match.templates import from_waveforms


def test_the_alpine_fault_repeat_is_found_and_nothing_else(data):
    segments = read_segments(data / "alpine-tremor/2010-08-20.mseed")
    start = datetime(2010, 8, 20, 6, 54, 10, 450_000, UTC).timestamp()
    cuts = [segment.between(start, start + 6) for segment in segments]
    whole = [cut for cut in cuts if len(cut.samples) == 6 * cut.rate_hz]
    templates = from_waveforms([(Quake("first", start, -43.5, 170.3, 25, np.nan), whole)])
    detector = MatchDetector(templates, MatchSettings(templates="alpine"))
    itself, repeat = run(detector, sorted(segments, key=lambda segment: segment.start))
    assert iso(itself.time) == "2010-08-20T06:54:10.450Z"
    # ObsPy's correlate_template peaks from 28.84 to 28.88 s on each of the eight channels.
    assert iso(repeat.time) == "2010-08-20T06:57:28.850Z"
    assert 0.65 < repeat.correlation < 0.75
    assert repeat.mw is None


def test_cascadia_stacks_are_found_at_half_the_noise_and_not_backwards(data):
    trial = match_trial(data, snr=0.5)
    assert trial.found >= 0.9 * trial.planted
    assert trial.reversed_expected < 0.01
    assert trial.reversed_detections == 0
