"""Short fingerprints, to notice when something has to be made again."""

import hashlib

import numpy as np


def digest(*parts: object) -> str:
    """Of arrays, and of values whose `repr` says all that matters of them."""
    state = hashlib.sha256()
    for part in parts:
        state.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        state.update(b"\0")
    return state.hexdigest()[:24]
