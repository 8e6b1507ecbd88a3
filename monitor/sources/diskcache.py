"""Writing cache files, which are never worth failing for."""

import logging
import uuid
from contextlib import suppress
from pathlib import Path

_log = logging.getLogger(__name__)


def keep(path: Path, content: bytes) -> None:
    """Write a file so that others see all of it or none. A failure is only logged."""
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        _log.info("%s: not cached: %s", path, error)
        with suppress(OSError):
            draft.unlink()
