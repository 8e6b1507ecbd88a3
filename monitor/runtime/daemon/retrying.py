"""When the archive is asked again for what it lacked."""

from monitor.config.model import Config
from monitor.core.times import DAY_S

# Data centres fill in late data, but seldom what is older than this.
SETTLED_S = 2 * DAY_S
_LONGEST_WAIT_S = 3600


def next_wait_s(config: Config, first_try: float | None, now: float) -> float | None:
    """Half as long as it has been trying so far; None when it is time to give up."""
    tried_s = 0 if first_try is None else now - first_try
    if tried_s >= config.daemon.retry_hours * 3600:
        return None
    return max(min(tried_s / 2, _LONGEST_WAIT_S), config.daemon.retry_s)
