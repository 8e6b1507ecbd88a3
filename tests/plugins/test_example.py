from monitor.config.plugins import installed
from tests.support.needs import need
from tests.support.plugins import live, payloads


def test_the_example_distribution_measures_and_announces(data, tmp_path):
    need("peak-velocity" in installed(), "run: pip install --no-deps ./examples/peak-velocity")
    path, settings = data / "guerrero/case.yaml", {"plugins.peak-velocity": "{}"}
    with live(path, tmp_path, settings, end=1.55e9) as (daemon, inbox, _):
        record = daemon.until(lambda: payloads(inbox, "notices/peak-velocity/record"))[0]
        measured = [a["measurements"] for a in inbox.alerts() if a["id"] == record["event"]]
    peaks_m_s = next(filter(None, measured))["peak-velocity"]
    assert len(peaks_m_s) == 7 and 1e-8 < max(peaks_m_s.values()) == record["peak_m_s"] < 1e-4
