"""The simulated seismometer: its response, its epochs and their StationXML."""

import math
from collections.abc import Iterator
from xml.sax.saxutils import quoteattr

import numpy as np

from monitor.core.arrays import Complexes, Floats
from monitor.core.metadata import Epoch, Response
from monitor.core.times import DAY_S, iso
from monitor.simulation.body_waves import RATE_HZ
from monitor.simulation.scenario import Scenario, Station

_GAIN_AT_HZ = 0.1
_UNITS = "<InputUnits><Name>m/s</Name></InputUnits><OutputUnits><Name>count</Name></OutputUnits>"


def _pole(station: Station) -> complex:
    """One of the conjugate pair of a pendulum damped to 0.707."""
    return 2 * math.pi / station.period_s * complex(-1, 1) / math.sqrt(2)


def _pendulum(station: Station, frequencies_hz: Floats) -> Complexes:
    s, pole = 2j * np.pi * frequencies_hz, _pole(station)
    return np.asarray(s * s / ((s - pole) * (s - pole.conjugate())))


def _normalisation(station: Station) -> float:
    return float(1 / abs(_pendulum(station, np.array([_GAIN_AT_HZ]))[0]))


def response(station: Station, frequencies_hz: Floats) -> Complexes:
    """Counts per m/s."""
    return station.counts_per_m_s * _normalisation(station) * _pendulum(station, frequencies_hz)


def epochs(scenario: Scenario, station: Station) -> Iterator[Epoch]:
    """One open epoch for each channel, from the day before the first record."""
    start = (scenario.recorded[0].start // DAY_S - 1) * DAY_S
    azimuths = (0.0, station.azimuth_deg % 360, (station.azimuth_deg + 90) % 360, 0.0)
    channels = station.channels + [station.p_channel] * station.records_p
    for channel, azimuth_deg in zip(channels, azimuths, strict=False):
        rate_hz = float(RATE_HZ if channel == station.p_channel else 1)
        hz = np.geomspace(1e-4, rate_hz / 2, 400)
        dip_deg = -90.0 if channel.endswith("Z") else 0.0
        table = Response(hz, response(station, hz))
        place = (station.latitude, station.longitude)
        yield Epoch(channel, start, math.inf, *place, azimuth_deg, dip_deg, rate_hz, table)


def station_xml(scenario: Scenario) -> str:
    networks: dict[str, str] = {}
    for station in scenario.stations:
        network, code = station.name.split(".")[:2]
        channels = "".join(_channel_xml(station, epoch) for epoch in epochs(scenario, station))
        networks[network] = networks.get(network, "") + (
            f"<Station code={quoteattr(code)}>{_place_xml(station)}"
            f"<Site><Name>Simulated</Name></Site>\n{channels}</Station>\n"
        )
    body = "".join(f"<Network code={quoteattr(n)}>\n{s}</Network>\n" for n, s in networks.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1">\n'
        f"<Source>vlfe-monitor simulation</Source><Created>{iso(scenario.span.end)}</Created>\n"
        f"{body}</FDSNStationXML>\n"
    )


def _place_xml(station: Station) -> str:
    return (
        f"<Latitude>{station.latitude}</Latitude><Longitude>{station.longitude}</Longitude>"
        "<Elevation>0</Elevation>"
    )


def _channel_xml(station: Station, epoch: Epoch) -> str:
    location, code = map(quoteattr, epoch.channel.split(".")[2:])
    gain = f"<Value>{station.counts_per_m_s}</Value><Frequency>{_GAIN_AT_HZ}</Frequency>"
    pole = _pole(station)
    roots = (("Zero", 0j), ("Zero", 0j), ("Pole", pole), ("Pole", pole.conjugate()))
    listed = "\n    ".join(
        f'<{kind} number="{number}"><Real>{root.real}</Real>'
        f"<Imaginary>{root.imag}</Imaginary></{kind}>"
        for number, (kind, root) in enumerate(roots)
    )
    return f"""<Channel code={code} locationCode={location} startDate="{iso(epoch.start)}">
  {_place_xml(station)}<Depth>0</Depth>
  <Azimuth>{epoch.azimuth_deg}</Azimuth><Dip>{epoch.dip_deg}</Dip>
  <SampleRate>{epoch.rate_hz}</SampleRate>
  <Response><InstrumentSensitivity>{gain}{_UNITS}</InstrumentSensitivity>
  <Stage number="1"><PolesZeros>{_UNITS}
    <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
    <NormalizationFactor>{_normalisation(station)}</NormalizationFactor>
    <NormalizationFrequency>{_GAIN_AT_HZ}</NormalizationFrequency>
    {listed}
  </PolesZeros><StageGain>{gain}</StageGain></Stage></Response>
</Channel>
"""
