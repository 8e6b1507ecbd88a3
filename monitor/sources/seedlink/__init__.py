"""A SeedLink client for versions 3 and 4 that resumes without loss."""

from monitor.sources.seedlink.client import Packet, SeedLinkClient
from monitor.sources.seedlink.position import Position

__all__ = ["Packet", "Position", "SeedLinkClient"]
