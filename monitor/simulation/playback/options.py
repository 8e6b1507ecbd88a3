"""How an archive is played back."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from monitor.core.errors import InputError


@dataclass(frozen=True, slots=True)
class PlaybackOptions:
    # Seconds of data a second; `math.inf` goes as fast as the slowest client reads.
    speed: float = 1.0
    start: float | None = None
    end: float | None = None
    # Host and port; port 0 takes a free one.
    seedlink: tuple[str, int] = ("127.0.0.1", 0)
    http: tuple[str, int] = ("127.0.0.1", 0)
    # Whose numbering and resuming to imitate.
    family: Literal["ringserver", "seiscomp"] = "ringserver"
    # The highest SeedLink version offered.
    protocol: Literal[3, 4] = 4
    miniseed: Literal[2, 3] = 2
    # How much data time the SeedLink server remembers; None keeps everything.
    memory_s: float | None = None
    first_sequence: int = 1
    # Whether a client that names no position gets the backlog. Real servers give only new data.
    from_start: bool = True
    inventory: tuple[Path, ...] = ()
    tls: ssl.SSLContext | None = None

    def __post_init__(self) -> None:
        if not self.speed > 0:
            raise InputError(f"The speed must be above zero, not {self.speed:g}")
        if self.memory_s is not None and not self.memory_s > 0:
            raise InputError(f"The server's memory must be above zero, not {self.memory_s:g} s")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise InputError("The start must come before the end")
