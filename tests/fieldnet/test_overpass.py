"""`site fetch`, against a mock of Overpass on loopback. Nothing here reaches the real service."""

import math
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import pytest

from fieldnet import overpass
from planner.errors import FieldnetError
from tests.planner.readers.drawn import HOUSE, LAT, LON, REGION, degrees, notes, read, same
from tests.planner.readers.test_formats import COURTYARD, WAYS, osm_text

GOOD = (200, osm_text(WAYS, COURTYARD), {})
CIRCLE = ("--lon", LON, "--lat", LAT, "--radius", 60)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.requests.append((parse_qs(body)["data"][0], self.headers["User-Agent"]))
        status, text, headers = self.server.answers.pop(0)
        self.send_response(status)
        for name, value in ({"Content-Length": len(text.encode())} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.requests, mock.answers, mock.url = [], [GOOD], f"http://127.0.0.1:{mock.server_port}/api/interpreter"
        monkeypatch.setattr(overpass, "PUBLIC_ENDPOINT", mock.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()


@pytest.fixture
def fetch(cli, server, tmp_path):
    return lambda *flags: cli("site", "fetch", "--endpoint", server.url, "-o", tmp_path / "site.geojson", *flags)


def test_a_box_becomes_a_site(fetch, server, tmp_path):
    west, south, east, north = degrees(REGION).bounds
    assert fetch("--bbox", f"{west},{south},{east},{north}", "--json").json["obstacles"] == 1
    site = read(tmp_path / "site.geojson")
    assert same(site.region, REGION) and same(site.obstacles, HOUSE) and site.zone("water").area > 99
    assert "OpenStreetMap contributors" in notes(site)
    ((query, agent),) = server.requests
    assert f'way["building"]({south:.7f},{west:.7f},{north:.7f},{east:.7f})' in query
    assert "[timeout:" in query and "[maxsize:" in query and agent.startswith("fieldnet/")


def test_a_circle_becomes_a_site_and_is_not_fetched_over(fetch, server, tmp_path):
    assert fetch(*CIRCLE).code == 0
    assert read(tmp_path / "site.geojson").region.area == pytest.approx(math.pi * 3600, rel=0.005)
    assert "--force" in fetch(*CIRCLE).err and len(server.requests) == 1


@pytest.mark.parametrize(
    "flags",
    [(), ("--lat", 1), ("--bbox", "1,2,3"), ("--bbox", "3,2,1,4"), ("--bbox", "1,2,1.5,2.5"), (*CIRCLE[:-1], "nan")],
)
def test_a_bad_or_huge_area_is_refused_unasked(fetch, server, flags):
    assert fetch(*flags).code == 2 and server.requests == []


def test_a_busy_server_is_given_time(server, tmp_path):
    server.answers, pauses = [(429, "", {}), (504, "", {"Retry-After": 100}), GOOD], []
    overpass.fetch_site(degrees(REGION), tmp_path / "a.geojson", server.url, sleep=pauses.append)
    assert pauses == [30, 100] and same(read(tmp_path / "a.geojson").obstacles, HOUSE)


def test_it_gives_up_after_three_tries(server, tmp_path):
    server.answers = [(429, "", {})] * 5
    with pytest.raises(FieldnetError, match="HTTP 429"):
        overpass.fetch_site(degrees(REGION), tmp_path / "a.geojson", server.url, sleep=lambda seconds: None)
    assert len(server.requests) == 3


@pytest.mark.parametrize(
    "answer, message",
    [
        ((200, GOOD[1].replace("</osm>", "<remark>runtime error: Query timed out</remark></osm>"), {}), "timed out"),
        ((200, GOOD[1][:-50], {"Content-Length": len(GOOD[1])}), "unusable"),
        ((200, "<html><body>Sign in to the Wi-Fi</body></html>", {}), "<html>"),
        ((400, "<p><strong>Error</strong>: line 1: parse error</p>", {}), "line 1: parse error"),
        ((302, "", {"Location": "/elsewhere"}), "moved"),
        ((429, "", {"Retry-After": 9999}), "later"),
    ],
)
def test_a_partial_or_refused_answer_leaves_the_old_file(fetch, server, tmp_path, answer, message):
    server.answers = [answer]
    (tmp_path / "site.geojson").write_text("old")
    outcome = fetch(*CIRCLE, "--force")
    assert outcome.code == 1 and message in outcome.err and len(server.requests) == 1
    assert (tmp_path / "site.geojson").read_text() == "old"


def test_an_empty_area_is_pointed_out(fetch, server):
    server.answers = [(200, "<osm/>", {})]
    assert "no building there" in fetch(*CIRCLE).out
