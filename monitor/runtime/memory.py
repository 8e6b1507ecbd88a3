"""How a process handles its memory: for speed in batch work, and to stay small in the daemon."""

import atexit
import ctypes
import gc
from functools import cache

# The numbers of some of glibc's settings.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


@cache
def favour_speed() -> None:
    """Reuse large arrays, and look for unreachable objects less often.

    By default glibc maps each large array anew, at a fault for every page.
    """
    _tell_glibc("mallopt", _MMAP_THRESHOLD, 32 << 20)
    _tell_glibc("mallopt", _TRIM_THRESHOLD, 256 << 20)
    gc.set_threshold(20_000)
    # Python would look through all objects several more times as it ends.
    atexit.register(gc.freeze)


def share_one_heap() -> None:
    """Give all threads one heap, so that each can use what the others have freed."""
    _tell_glibc("mallopt", _ARENA_MAX, 1)


def give_memory_back() -> None:
    """glibc would keep what each building of a bank has used, and add to it over the months."""
    gc.collect()
    _tell_glibc("malloc_trim", 0)


def _tell_glibc(name: str, *arguments: int) -> None:
    if function := getattr(ctypes.CDLL(None), name, None):
        function(*arguments)
