"""Settings that only the daemon uses."""

from typing import Annotated

from pydantic import Field

from monitor.config.base import OneOrMore, Section


class LiveSettings(Section):
    """The top-level keys of the live chain."""

    seedlink: Annotated[tuple[str, ...], OneOrMore] = Field(
        (), description="SeedLink servers, as host:port."
    )
