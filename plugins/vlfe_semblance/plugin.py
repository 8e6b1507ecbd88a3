"""The entry point. It is imported to read the configuration, so the detector is imported late."""

from typing import Annotated

from pydantic import Field

from monitor.plugin import ChannelPattern, Context, Detector, OneOrMore, Plugin, PluginSettings
from vlfe_semblance.settings import SemblanceSettings


class Settings(SemblanceSettings, PluginSettings):
    """`plugins.semblance`."""

    channels: Annotated[tuple[ChannelPattern, ...], OneOrMore] = Field(
        min_length=1,
        description="The channels, as AK.*..BHZ. At a site with several, the first listed is used.",
    )


def _detector(context: Context[Settings]) -> Detector:
    from vlfe_semblance.hosted import HostedDetector

    return HostedDetector(context, context.settings.channels)


PLUGIN = Plugin(
    summary="Locates long-period sources with sub-arrays and no template (Asano et al. 2008).",
    settings=Settings,
    channels=lambda settings, stations: settings.channels,
    detector=_detector,
)
