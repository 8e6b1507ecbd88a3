"""Settings that the streaming detectors share."""

from pydantic import Field

from monitor.config.base import Section


class StreamSettings(Section):
    block_s: int = Field(
        60,
        ge=15,
        le=3600,
        multiple_of=15,
        description="Data is worked through, and events reported, in blocks this long.",
    )
    patience_s: float = Field(
        120,
        ge=0,
        le=86_400,
        description="How far other stations may run ahead before missing data is given up.",
    )
