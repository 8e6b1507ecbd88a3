import math

import pytest

from monitor.core.errors import InputError
from monitor.core.quake import Quake, magnitude
from tests.support.quakes import event, quakeml, read


def test_a_plain_event(tmp_path):
    withdrawn = event("b", more="<type>not existing</type>")
    text = "\n" + quakeml([event("us1"), withdrawn])
    assert read(tmp_path, text) == [Quake("us1", 1577934245, 24, 122, 15, 5.1)]


def test_the_centroid_and_the_moment_are_preferred(tmp_path):
    more = (
        "<origin><time><value>2020-01-02T03:04:09Z</value></time><type>centroid</type>"
        "<latitude><value>24.2</value></latitude><longitude><value>122</value></longitude></origin>"
        "<focalMechanism><momentTensor><scalarMoment><value>1e17</value></scalarMoment>"
        "</momentTensor></focalMechanism>"
    )
    (quake,) = read(tmp_path, quakeml([event("a", scale="mb", more=more)]))
    assert (quake.time, quake.latitude, quake.depth_km) == (1577934249, 24.2, 15)
    assert quake.mw == magnitude(1e17)


def test_a_missing_magnitude_matters_only_if_needed(tmp_path):
    text = quakeml([event("us1", scale="")])
    assert math.isnan(read(tmp_path, text, need_size=False)[0].mw)
    with pytest.raises(InputError, match=r"eventid=us1.*has no magnitude"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (quakeml([event("a")])[:-30], "line 2: not valid XML"),
        ("<FDSNStationXML/>", "not QuakeML"),
        ("<!DOCTYPE html><html>", "a web page"),
        ('<!DOCTYPE q [<!ENTITY a "b">]><quakeml/>', "declares XML entities"),
    ],
    ids=["cut", "stations", "page", "entity"],
)
def test_other_xml_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
