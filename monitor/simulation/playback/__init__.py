"""Serves an archive as a data centre would serve it live, for drills, the demo and tests."""

from monitor.simulation.playback.faults import Faults
from monitor.simulation.playback.options import PlaybackOptions
from monitor.simulation.playback.server import Playback

__all__ = ["Faults", "Playback", "PlaybackOptions"]
