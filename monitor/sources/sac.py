"""Binary SAC files of either byte order."""

from dataclasses import dataclass

import numpy as np

from monitor.core.errors import InputError
from monitor.core.times import DAY_S
from monitor.core.waveform import channel_id

HEADER_BYTES = 632
# Version 7 repeats the sample interval and the times in double precision after the samples.
FOOTER_BYTES = 176
_UNSET = -12345


@dataclass(frozen=True, slots=True)
class SacHeader:
    """What a SAC file says of its samples, which follow the header."""

    channel: str
    start: float
    rate_hz: float
    count: int
    sample_type: str


def byte_order(head: bytes) -> str | None:
    """`<` or `>` if these are the first bytes of a SAC file."""
    if len(head) >= HEADER_BYTES:
        for order in "<>":
            whole = np.frombuffer(head, f"{order}i4", 40, 280)
            if whole[6] in (6, 7) and whole[9] >= 0 and whole[35] in (0, 1, _UNSET):
                return order
    return None


def read_header(head: bytes, tail: bytes, size: int) -> SacHeader:
    """Interpret a file of `size` bytes from its first and its last bytes."""
    order = byte_order(head)
    if order is None:
        raise InputError("it is not a SAC file")
    real = np.frombuffer(head, f"{order}f4", 70)
    whole = np.frombuffer(head, f"{order}i4", 40, 280).tolist()
    year, day, hour, minute, second, millisecond, version = whole[:7]
    count, kind, even = whole[9], whole[15], whole[35]
    if kind not in (1, _UNSET) or even == 0:
        raise InputError("it is not an evenly sampled time series")
    if _UNSET in whole[:6] or not 0 <= year <= 9999:
        raise InputError("it has no reference time")
    step_s, begin_s = float(real[0]), float(real[5])
    if version == 7 and size == HEADER_BYTES + 4 * count + FOOTER_BYTES:
        step_s, begin_s = np.frombuffer(tail[-FOOTER_BYTES:], f"{order}f8", 2).tolist()
    if not (0 < step_s < np.inf and abs(begin_s) < 1e10) or begin_s == _UNSET:
        raise InputError("its sample interval or begin time is not set")
    days = int(np.datetime64(year - 1970, "Y").astype("M8[D]").astype(np.int64)) + day - 1
    start = days * DAY_S + hour * 3600 + minute * 60 + second + millisecond / 1000 + begin_s
    network, station, location, channel = (_text(head, at) for at in (608, 440, 464, 600))
    if not (network and station and channel):
        raise InputError("it lacks one of knetwk, kstnm and kcmpnm, which name its channel")
    name = channel_id(network, station, location, channel)
    return SacHeader(name, start, _rate_hz(step_s), count, f"{order}f4")


def _text(head: bytes, at: int) -> str:
    text = head[at : at + 8].split(b"\0")[0].decode("ascii", "replace").strip()
    return "" if text == str(_UNSET) else text


def _rate_hz(step_s: float) -> float:
    """Undo the rounding to single precision, which at 100 Hz would drift 2 ms a day."""
    for rate_hz in (float(f"{1 / step_s:.4g}"), 1 / float(f"{step_s:.4g}")):
        if abs(rate_hz * step_s - 1) < 1.2e-7:
            return rate_hz
    return 1 / step_s
