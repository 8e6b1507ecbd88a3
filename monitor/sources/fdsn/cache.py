"""Downloaded records on disk: a file for each stretch of a pattern within one day."""

import hashlib
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from monitor.core.times import DAY_S, Span
from monitor.core.waveform import Request
from monitor.sources.diskcache import keep

# The size is in the name, so that a file cut short by a crash is not taken for a hole.
_NAME = re.compile(r"(-?\d+)_(-?\d+)_(\d+)\.(whole|holes)")
_BLOCK_BYTES = 4096
# Trimming leaves this share of the space free, and is repeated when as much has been written.
_SLACK = 0.1

_written_bytes: dict[Path, float] = {}


@dataclass(frozen=True, slots=True)
class Download:
    """All that a service had for a span."""

    span: Span
    content: bytes
    path: Path


class DownloadCache:
    """Shared by threads and processes without locks, since files appear whole and never change."""

    def __init__(self, cache_dir: Path, service: str, limit_mb: float) -> None:
        self._root = cache_dir.absolute() / "dataselect-v1"
        self._service = hashlib.sha256(service.encode()).hexdigest()[:16]
        self._limit_bytes = limit_mb * 1e6

    def _folder(self, piece: Request) -> Path:
        pattern = quote(piece.pattern, safe="")
        return self._root / self._service / f"{pattern}_{int(piece.start // DAY_S)}"

    def load(self, piece: Request, with_holes: bool) -> list[Download]:
        """The downloads that overlap a request which lies within one day."""
        found = []
        with suppress(OSError):
            for path in sorted(self._folder(piece).iterdir()):
                name = _NAME.fullmatch(path.name)
                if not name or (name[4] == "holes" and not with_holes):
                    continue
                span = Span(int(name[1]), int(name[2]))
                if span.start < piece.end and span.end > piece.start:
                    with suppress(OSError):
                        if len(content := path.read_bytes()) == int(name[3]):
                            found.append(Download(span, content, path))
                            os.utime(path)
        return found

    def store(self, piece: Request, content: bytes, whole: bool) -> None:
        size = max(len(content), _BLOCK_BYTES)
        if size > self._limit_bytes:
            return
        name = f"{int(piece.start)}_{int(piece.end)}_{len(content)}.{'whole' if whole else 'holes'}"
        keep(self._folder(piece) / name, content)
        written = _written_bytes[self._root] = _written_bytes.get(self._root, float("inf")) + size
        if written > _SLACK * self._limit_bytes:
            _written_bytes[self._root] = 0
            self._trim()

    def _trim(self) -> None:
        files = []
        with suppress(OSError):
            for path in self._root.glob("*/*/*"):
                with suppress(OSError):
                    status = path.stat()
                    files.append((status.st_mtime_ns, max(status.st_size, _BLOCK_BYTES), str(path)))
        excess = sum(size for _, size, _ in files) - (1 - _SLACK) * self._limit_bytes
        for _, size, name in sorted(files):
            if excess <= 0:
                break
            excess -= size
            with suppress(OSError):
                Path(name).unlink()
                Path(name).parent.rmdir()
