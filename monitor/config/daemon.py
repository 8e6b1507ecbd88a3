"""Settings of the daemon's patience and memory."""

from pydantic import Field

from monitor.config.base import Section


class Daemon(Section):
    """How the daemon waits, retries and forgets."""

    patience_s: float = Field(
        900, gt=0, description="A station is `late` this far behind, and `silent` after this long."
    )
    catch_up_s: float = Field(
        1800, ge=0, description="An alert this long after the origin time is marked `catch_up`."
    )
    stream_p: bool = Field(
        True, description="Take the P channels over SeedLink; if off, only from the archive."
    )
    fill_wait_s: float = Field(
        60, ge=0, description="The longest that a channel waits for the archive to fill a gap."
    )
    fill_days: float = Field(
        30, ge=0, le=366, description="How far back an outage is filled from the archive."
    )
    retry_s: float = Field(
        2, gt=0, description="The first wait before asking the archive again; it grows to an hour."
    )
    retry_hours: float = Field(
        24, ge=0, description="Give up on a P window or a gap that the archive lacks this long."
    )
    journal_days: float = Field(
        2, gt=0, le=366, description="Raw samples kept; never fewer than a restart needs."
    )
    refresh_hours: float = Field(
        24, gt=0, description="How often metadata and template catalogues are read again."
    )
    stall_s: float = Field(
        600,
        gt=0,
        description="The daemon is unhealthy when one step of the engine takes this long.",
    )
