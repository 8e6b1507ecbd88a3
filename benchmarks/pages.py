"""What 50,000 simulated events cost the pages, and the alerts: python -m benchmarks.pages.

It needs mosquitto and Chromium.
"""

import io
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.request import Request, urlopen

from monitor import api
from monitor.catalogue.quakeml import write_quakeml
from monitor.simulation.case import write_case
from monitor.simulation.examples import demo_scenario
from monitor.sources.folder.archive import FolderArchive
from tests.support.browser import chromium, painted, visiting
from tests.support.catalogues import REGION, crowded, serving
from tests.support.live import DaemonProcess, Mosquitto, subscriber
from tests.support.playback import playback

EVENTS = 50_000
HEAVY = ("/data/events", "/data/stations", "/fdsnws/event/1/query", "/data/export?format=csv")
ROUNDS = 2


def fetch_s(url: str) -> float:
    start = time.perf_counter()
    with urlopen(Request(url, headers={"Accept-Encoding": "gzip"})) as answer:
        answer.read()
    return time.perf_counter() - start


@contextmanager
def loading(url: str, paths: tuple[str, ...]) -> Iterator[None]:
    """Keep one request for each path in flight."""
    done = threading.Event()

    def ask(path: str) -> None:
        while not done.is_set():
            fetch_s(url + path)

    threads = [threading.Thread(target=ask, args=(path,)) for path in paths]
    for thread in threads:
        thread.start()
    try:
        time.sleep(1)
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()


def time_alerts(folder: Path, first_loaded: int, delays: dict[bool, list[float]]) -> None:
    """From the release of an event's records to its first alert; every other one under load."""
    demo = replace(demo_scenario(), name=REGION)
    config = write_case(demo, folder)
    state = crowded(folder / "state", EVENTS)
    archive = FolderArchive(folder / "waveforms", folder / "cache")
    patterns = api.load_config(config).patterns
    with (
        Mosquitto(folder) as broker,
        subscriber(broker) as inbox,
        playback(archive, patterns, start=demo.span.start, speed=1e-9) as feed,
        DaemonProcess(config, state, {"seedlink": feed.seedlink, "mqtt.url": broker.url}) as daemon,
    ):
        daemon.until(lambda: daemon.get("/data/region"))
        for number, event in enumerate(demo.events):
            loaded, known = number % 2 == first_loaded, len(inbox.final())
            with loading(f"http://127.0.0.1:{daemon.port}", HEAVY if loaded else ()):
                start = time.perf_counter()
                feed.skip_to(event.quake.time + 1500)
                while len(inbox.final()) == known:
                    assert time.perf_counter() < start + 120, daemon.log
                    time.sleep(0.002)
                # The first also waits for the bank.
                if number:
                    delays[loaded].append(time.perf_counter() - start)


def time_pages(state: Path) -> None:
    with serving(state) as server, chromium() as browser:
        fetch_s(f"{server.url}/data/region")
        start = time.perf_counter()
        with visiting(browser, f"{server.url}/") as page:
            painted(page)
            print(f"overview, opened and drawn: {time.perf_counter() - start:.1f} s")
        print(f"all events from fdsnws-event: {fetch_s(server.url + HEAVY[2]):.1f} s")
    events = api.events(state)[:500]
    catalog, start = api.to_obspy(events), time.process_time()
    catalog.write(io.BytesIO(), "QUAKEML")
    middle = time.process_time()
    write_quakeml(events, io.StringIO())
    ratio = (middle - start) / (time.process_time() - middle)
    print(f"QuakeML is written {ratio:.1f} times as fast as by obspy")


def main() -> None:
    delays: dict[bool, list[float]] = {False: [], True: []}
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(ROUNDS):
            time_alerts(Path(scratch, str(number)), number % 2, delays)
        quiet, loaded = (statistics.median(delays[key]) for key in (False, True))
        print(f"alert, median of {len(delays[True])}: {quiet:.3f} s quiet, {loaded:.3f} s loaded")
        print(f"loaded over quiet: {loaded / quiet:.2f}")
        time_pages(crowded(Path(scratch, "pages"), EVENTS))


if __name__ == "__main__":
    main()
