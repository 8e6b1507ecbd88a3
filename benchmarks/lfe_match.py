"""The LFE matched filter beside EQcorrscan on the same simulated work, each on one thread.

Both get the same raw records and templates, band-pass them, correlate, and pick peaks.
In an environment with EQcorrscan, from the project's root: python -m benchmarks.lfe_match
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support import lfe
from vlfe_lfe_common.conditioning import band_pass
from vlfe_lfe_match.detector import MatchDetector
from vlfe_lfe_match.settings import MatchSettings
from vlfe_lfe_match.templates import TemplateSet

BAND_HZ = (2.0, 8.0)
SAMPLES = 80


def simulate(count, seconds):
    """Random templates, and noise that holds some of them at 0.8 of its RMS."""
    rng = np.random.default_rng(0)
    segments = lfe.records([], seconds, 0)
    channels = tuple(segment.channel for segment in segments)
    shapes = band_pass(rng.standard_normal((count, len(channels), SAMPLES)), BAND_HZ, lfe.RATE)
    offsets = np.repeat(rng.integers(0, 100, (count, len(lfe.STATIONS))), 3, axis=1)
    offsets -= offsets.min(axis=1, keepdims=True)
    names = tuple(f"t{row}" for row in range(count))
    blank = np.zeros((count, 3))
    templates = TemplateSet(
        names, blank, blank[:, 0], channels, shapes.astype(np.float32), offsets, 20, BAND_HZ
    )
    planted = set()
    for first in range(1000, len(segments[0].samples) - 1000, 2400):
        row = rng.integers(count)
        planted.add((names[row], first))
        for segment, shape, offset in zip(segments, shapes[row], offsets[row], strict=True):
            segment.samples[first + offset :][:SAMPLES] += 0.8 * shape / shape.std()
    return templates, [replace(s, samples=s.samples.astype(np.float32)) for s in segments], planted


def tick(timestamp):
    return round((timestamp - lfe.START) * lfe.RATE)


def ours(templates, segments, block_s):
    pieces = lfe.packets(segments, 20 * block_s)
    began = time.process_time()
    detector = MatchDetector(templates, MatchSettings(templates="simulated", block_s=block_s))
    found = lfe.run(detector, pieces)
    return time.process_time() - began, {(event.template, tick(event.time)) for event in found}


def theirs(templates, segments, correlate_only):
    from eqcorrscan.core.match_filter import match_filter
    from eqcorrscan.utils.correlate import get_stream_xcorr
    from eqcorrscan.utils.pre_processing import multi_process
    from obspy import Stream, Trace, UTCDateTime

    def trace(channel, start, samples):
        made = Trace(samples.copy(), {"starttime": UTCDateTime(start), "sampling_rate": lfe.RATE})
        made.id = channel
        return made

    stream = Stream([trace(s.channel, s.start, s.samples) for s in segments])
    streams = [
        Stream(list(map(trace, templates.channels, offsets / lfe.RATE, shapes)))
        for shapes, offsets in zip(templates.waveforms, templates.offsets, strict=True)
    ]
    began = time.process_time()
    if correlate_only:
        get_stream_xcorr("fftw")(streams, stream, cores=1, cores_outer=1)
        return time.process_time() - began, None
    stream = multi_process(stream, *BAND_HZ, 4, lfe.RATE, parallel=False)
    # The median absolute deviation of Gaussian noise is 0.6745 of its standard deviation.
    found = match_filter(
        list(templates.names), streams, stream, 7 / 0.6745, "MAD", 2,
        xcorr_func="fftw", cores=1, cores_outer=1, peak_cores=1, arg_check=False,
    )  # fmt: skip
    spent = time.process_time() - began
    return spent, {(d.template_name, tick(d.detect_time.timestamp)) for d in found}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--templates", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=3600)
    parser.add_argument("--alone", action="store_true", help="leave EQcorrscan out")
    options = parser.parse_args()
    templates, segments, planted = simulate(options.templates, options.seconds)
    print(f"{len(templates)} templates, {len(segments)} channels, {options.seconds} s at 20 Hz")
    runs = {f"lfe-match, {s} s blocks": (ours, s) for s in (60, 600)}
    if not options.alone:
        runs["EQcorrscan, FFTW"] = (theirs, False)
        runs["its correlation alone"] = (theirs, True)
    with threadpool_limits(1):
        for name, (function, argument) in runs.items():
            trials = (function(templates, segments, argument) for _ in range(2))
            spent, found = min(trials, key=lambda trial: trial[0])
            line = f"{name:26} {spent:6.2f} CPU s"
            if found is not None:
                line += f", {len(found & planted)} of {len(planted)}, {len(found - planted)} others"
            print(line)


if __name__ == "__main__":
    main()
