import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from monitor.config.inputs import Fdsn
from monitor.core.errors import ServiceError
from monitor.sources.quakes import read_quakes
from tests.support.quakes import event, quakeml

TIMES = [f"{year}-06-01T00:00:00" for year in range(2000, 2025)]
NAMES = [time[:4] for time in TIMES]
SETTINGS = Fdsn(retries=0, requests_per_s=1000)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        status, body = self.answer(query, self.server.manner)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def answer(self, query, manner):
        times = [t for t in TIMES if query["starttime"] <= t <= query.get("endtime", "9")]
        if manner in ("down", "portal"):
            return (503, "") if manner == "down" else (200, "<html>Sign in</html>")
        if manner == "no paging" and ("limit" in query or len(times) > 10):
            return (400 if "limit" in query else 413), ""
        if manner == "small pages" and int(query["limit"]) > 1000:
            return 413, ""
        if manner != "ignores paging":
            times = times[int(query.get("offset", 1)) - 1 :][: int(query.get("limit", 10))][:10]
        events = [
            event(t[:4], t, "" if manner == "unsized" and t[3] == "0" else "Mw") for t in times
        ]
        return (200, quakeml(events)) if events else (204, "")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:

        def names(suffix="", query=None, **options):
            url = f"http://me:hunter2@127.0.0.1:{server.server_port}{suffix}"
            return [quake.id for quake in read_quakes([url], SETTINGS, tmp_path, query, **options)]

        server.queries, server.manner, server.names = [], "silent limit", names
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("manner", ["silent limit", "small pages", "no paging", "ignores paging"])
def test_every_event_comes_whatever_the_limits(server, manner):
    server.manner = manner
    assert server.names() == NAMES


def test_parameters_in_the_url_win(server):
    query = {"minmagnitude": "4", "maxdepth": "60", "latitude": "24", "maxradius": "5"}
    suffix = "/fdsnws/event/1/query?minmag=5&minlat=20&format=text&start=2020-01-01&limit=2"
    assert server.names(suffix, query) == ["2020", "2021"]
    own = {"minmagnitude": "5", "minlatitude": "20", "starttime": "2020-01-01", "limit": "2"}
    assert server.queries == [own | {"maxdepth": "60"}]


def test_the_answer_is_kept_for_a_day(server, tmp_path):
    server.names()
    asked = len(server.queries)
    assert (server.names(), len(server.queries)) == (NAMES, asked)
    assert (server.names(refresh=True), len(server.queries)) == (NAMES, 2 * asked)
    (copy,) = tmp_path.rglob("*.gz")
    os.utime(copy, (1e9, 1e9))
    assert (server.names(), len(server.queries)) == (NAMES, 3 * asked)
    copy.write_bytes(b"damaged")
    assert (server.names(), len(server.queries)) == (NAMES, 4 * asked)


@pytest.mark.parametrize("manner", ["down", "portal"])
def test_an_outage_falls_back_on_the_copy(server, manner, caplog):
    server.names()
    server.manner = manner
    assert server.names(refresh=True) == NAMES
    assert "using the earthquakes fetched at" in caplog.text
    with pytest.raises(ServiceError) as caught:
        server.names("?minmag=3")
    assert "hunter2" not in caplog.text + str(caught.value)


def test_incomplete_events_are_left_out_with_a_warning(server, caplog):
    server.manner = "unsized"
    assert len(server.names()) == 22
    assert "3 event(s) left out" in caplog.text
    assert server.names(need_size=False) == NAMES
