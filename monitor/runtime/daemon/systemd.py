"""Speaking to systemd: its notification socket, its watchdog and its journal."""

import logging
import os
import socket
import sys
import time
from contextlib import suppress

_PRIORITIES = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3}


def notify(*lines: str) -> None:
    """As sd_notify(3). It does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            target = "\0" + address[1:] if address.startswith("@") else address
            out.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, target)


def watchdog_s() -> float | None:
    """How long systemd waits for a sign of life, if it does."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    return int(microseconds) / 1e6 if microseconds.isdecimal() and int(microseconds) else None


def log_formatter() -> logging.Formatter:
    """For journald, priorities and no times, as it adds its own; elsewhere, times in UTC."""
    with suppress(OSError, ValueError):
        stream = os.fstat(sys.stderr.fileno())
        if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
            return _Journald()
    formatter = logging.Formatter("%(asctime)s %(levelname)s: %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    return formatter


class _Journald(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        priority = _PRIORITIES.get(record.levelname, 2)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())
