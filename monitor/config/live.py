"""Settings that only the daemon uses."""

from typing import Annotated

from pydantic import Field

from monitor.config.base import OneOrMore, Section
from monitor.config.daemon import Daemon
from monitor.config.outputs import Http, Mqtt
from monitor.config.seedlink import SeedLinkServer


class LiveSettings(Section):
    """The top-level keys of the live chain."""

    seedlink: Annotated[tuple[SeedLinkServer, ...], OneOrMore] = Field(
        (), description="SeedLink servers, each as host:port, tls://host:port or a mapping."
    )
    mqtt: Mqtt = Field(Mqtt(), description="The broker that alerts go to.")
    http: Http = Field(Http(), description="Where metrics, health and web pages are served.")
    daemon: Daemon = Field(Daemon(), description="How the daemon waits, retries and forgets.")
