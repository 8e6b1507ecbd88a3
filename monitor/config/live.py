"""Settings that only the daemon uses."""

from typing import Annotated

from pydantic import Field

from monitor.config.base import OneOrMore, Section
from monitor.config.seedlink import SeedLinkServer


class LiveSettings(Section):
    """The top-level keys of the live chain."""

    seedlink: Annotated[tuple[SeedLinkServer, ...], OneOrMore] = Field(
        (), description="SeedLink servers, each as host:port, tls://host:port or a mapping."
    )
