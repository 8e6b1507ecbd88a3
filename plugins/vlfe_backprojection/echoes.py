"""Drops the detections that one wave train causes as it slides through the window."""

from collections.abc import Iterable

from monitor.plugin import Detection

# Two true events that share a window spoil each other's correlation about equally.
_MUCH_BETTER = 0.1


class EchoFilter:
    """Holds each detection until all that come within `within_s` of it are known."""

    def __init__(self, within_s: float) -> None:
        self._within_s = within_s
        self._past: list[Detection] = []
        self._held: list[Detection] = []

    def release(self, found: Iterable[Detection], searched: float) -> list[Detection]:
        """Take the next detections, which are all that there are before the time `searched`."""
        self._held += found
        near = self._past + self._held
        # A detection's time may differ from its peak's by a second or two.
        due = [event for event in self._held if event.time + self._within_s + 2 <= searched]
        self._held = self._held[len(due) :]
        self._past = [e for e in self._past + due if e.time > searched - 2 * self._within_s - 4]
        return [event for event in due if not any(self._hides(other, event) for other in near)]

    def _hides(self, other: Detection, event: Detection) -> bool:
        better = (other.correlation or 0) - (event.correlation or 0) > _MUCH_BETTER
        return better and abs(other.time - event.time) < self._within_s
