"""Warnings about lasting conditions, which would otherwise repeat with every packet."""

import logging

_LIMIT = 10_000
_given: set[str] = set()


def warn_once(log: logging.Logger, message: str, key: str | None = None) -> None:
    """Log a warning unless this process has given one with the same key, or the same text."""
    if (key or message) not in _given:
        if len(_given) >= _LIMIT:
            _given.clear()
        _given.add(key or message)
        log.warning("%s", message)


def forget_warnings() -> None:
    """Let every warning be given again, as after a reload."""
    _given.clear()
