"""Plugins that report spikes, and go wrong as their settings say."""

import json
import os
import time
from contextlib import contextmanager

import numpy as np
import pytest

from monitor import plugin

START = 1_600_000_200
CHANNEL = "XX.A..SZ"
# Seconds after the start. The last few lie four years on.
SPIKES = [700, 703, 1500, 2900, 4000, 5000, 126_000_500, 126_000_502]
_PIECES = [(0, 5400), (126_000_000, 1000)]
_WARMUP_S = 200


class Settings(plugin.PluginSettings):
    fault: str = ""
    at_s: float = 2000
    times: int = 1
    least: int = 50
    # Whether the end of the data passes for an event.
    ghost: bool = False


def _go_wrong(context):
    """It counts its failures on disk, as each ends the process."""
    settings, marks = context.settings, context.folder / "failures"
    if settings.fault and (marks.stat().st_size if marks.exists() else 0) < settings.times:
        with marks.open("a") as file:
            file.write("x")
        if settings.fault == "hang":
            time.sleep(1000)
        if settings.fault == "die":
            os._exit(9)
        raise ZeroDivisionError("as scripted")


class Spikes:
    """Like a real detector, it is blind until it has warmed up, and reports late."""

    warmup_s, lookahead_s = _WARMUP_S, 300

    def __init__(self, context):
        self._context, self._first, self._held = context, None, []
        if context.settings.at_s < 0:
            _go_wrong(context)

    def feed(self, segment):
        settings = self._context.settings
        if segment.channel != CHANNEL:
            return []
        if segment.start <= START + settings.at_s < segment.end:
            _go_wrong(self._context)
        self._first = self._first or segment.start
        times = segment.start + np.flatnonzero(segment.samples > settings.least)
        self._held += [t for t in times if t >= self._first + _WARMUP_S]
        self._end = segment.end
        return self._report(segment.end - self.lookahead_s)

    def finish(self):
        if self._context.settings.ghost:
            self._held.append(self._end)
        return self._report(np.inf)

    def _report(self, until):
        due, self._held = (
            [t for t in self._held if t < until],
            [t for t in self._held if t >= until],
        )
        return [plugin.Detection(time=t, latitude=33, longitude=223, lfe=True) for t in due]


class Heights:
    classes = ("lfe",)

    def __init__(self, context):
        self._context = context

    def requests(self, event):
        return [plugin.Request(CHANNEL, event.seconds, event.seconds + 2)]

    def refine(self, event, segments):
        if event.seconds == START + self._context.settings.at_s:
            _go_wrong(self._context)
        with (self._context.folder / "calls").open("a") as file:
            print(event.id, file=file)
        return {"height": segments[0].samples.max()}


class Count:
    classes = ("lfe",)

    def receive(self, revisions, now, state):
        count = state or 0
        new = [event for event in revisions if event.revision == 1]
        notices = [plugin.Notice("count", json.dumps(count + 1 + n)) for n in range(len(new))]
        return plugin.Outcome(notices, count + len(new))


def _channels(settings, stations):
    return ["XX.A..S?", "XX.B..SZ"]


SPIKES_PLUGIN = plugin.Plugin(summary="", settings=Settings, channels=_channels, detector=Spikes)
HEIGHTS = plugin.Plugin(summary="", settings=Settings, channels=_channels, refiner=Heights)
COUNT = plugin.Plugin(summary="", settings=Settings, sink=lambda context: Count())


@contextmanager
def installed(folder):
    """Put these on the path as a distribution, with one that cannot be imported."""
    (info := folder / "scripted-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: scripted\nVersion: 1\n")
    here = "tests.support.scripted"
    (info / "entry_points.txt").write_text(
        f"[vlfe_monitor.plugins]\nspikes = {here}:SPIKES_PLUGIN\nfaulty = {here}:SPIKES_PLUGIN\n"
        f"heights = {here}:HEIGHTS\ncount = {here}:COUNT\nbroken = no_such_module:PLUGIN\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield


def write_records(folder):
    """Two stations with two-letter channel codes. The nth spike is 100 + n counts high."""
    import obspy

    traces = []
    for station in "AB":
        for offset, length in _PIECES:
            samples = np.random.default_rng(0).integers(-40, 40, length, dtype=np.int32)
            for number, spike in enumerate(SPIKES):
                if 0 <= spike - offset < length:
                    samples[spike - offset] = 100 + number
            header = {"network": "XX", "station": station, "channel": "SZ"}
            traces.append(obspy.Trace(samples, header | {"starttime": START + offset}))
    folder.mkdir()
    obspy.Stream(traces).write(folder / "records.mseed", reclen=512)
    return folder
