import contextlib
import json
import math
import random
import re
import socket
import subprocess
import time

import pytest

from agent.config import GpsConfig
from agent.drivers import Fix, gps
from agent.drivers.gps import Gpsd, read_report
from agent.errors import AgentError
from agent.position import METRES_A_DEGREE, PositionTask, average
from tests.fieldnet.collect.rig import Clock, listens, process
from tests.support import free_port, program, shared, wait_for

GOOD = {"mode": 3, "time": "2026-01-01T00:00:00.000Z", "lat": 50.0, "lon": 8.0, "epx": 3.0, "epy": 4.0}


def fixes_in(text):
    reports = [json.loads(line) for line in text.splitlines() if line.startswith('{"class":"TPV"')]
    return [found[1] for report in reports if (found := read_report(report))]


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("mt3339", (44.06884, -121.31419)),
        ("hab-gpspi", (48.06909, 16.359)),
        ("gr8013-w", (52.51481, 13.46427)),
        ("ublox-neo-m9n-nmea", (38.11049, -122.6269)),
        ("holux-gm-210", None),
        ("ublox-lea-5q", None),
    ],
)
def test_captured_receivers_through_gpsds_own_decoder(name, place):
    fixes = decoded(name)
    if place is None:
        assert fixes == []
    else:
        position = average(fixes)
        assert position[:2] == pytest.approx(place, abs=5e-5) and 3 <= position.error_m < 60


def decoded(name):
    with shared(f"field-data/gps/{name}.log").open("rb") as log:
        done = subprocess.run([program("gpsdecode"), "-j"], stdin=log, capture_output=True, check=True)
    return fixes_in(done.stdout.decode(errors="replace"))


@pytest.mark.parametrize("name", ["telit-he910", "gp-320fw-2019-04-07-coldboot"])
def test_receivers_that_lose_their_fix_give_only_places_that_they_vouched_for(name):
    text = shared(f"field-data/gps/{name}.log").read_text(errors="replace")
    valid = re.findall(r"(?:RMC,[\d.]+,A|GGA,[\d.]+),(\d\d)([\d.]+),[NS],[\d.]+,[EW],(?!0,)", text)
    latitudes = {round(int(degrees) + float(minutes) / 60, 6) for degrees, minutes in valid}
    fixes = decoded(name)
    assert fixes and all(min(abs(abs(fix.lat) - each) for each in latitudes) < 2e-6 for fix in fixes)


@pytest.mark.parametrize(
    "change", [{"mode": 1}, {"lat": 0.0, "lon": 0.0}, {"lon": None}, {"time": None}, {"status": 5}, {"lat": 91.0}]
)
def test_what_is_no_fix(change):
    assert read_report({key: value for key, value in (GOOD | change).items() if value is not None}) is None


def test_a_missing_error_is_large_not_zero():
    assert read_report(GOOD)[1] == (50, 8, 5)
    assert read_report({key: GOOD[key] for key in ("mode", "time", "lat", "lon")})[1].error_m == 50


def test_the_error_covers_a_receiver_that_flatters_itself():
    rng, inside = random.Random(4), 0
    for _ in range(200):
        fixes = [Fix(rng.gauss(0, 10) / METRES_A_DEGREE, rng.gauss(0, 10) / METRES_A_DEGREE, 3) for _ in range(30)]
        inside += math.hypot(*fixes[0][:2]) * METRES_A_DEGREE <= average(fixes).error_m
    assert 180 <= inside < 200


def test_a_mean_across_the_date_line():
    assert abs(average([Fix(-17, 179.99999, 5), Fix(-17, -179.99999, 5)]).lon) == pytest.approx(180)


class Receiver:
    fix = None

    def read(self):
        return self.fix

    def close(self):
        pass


def test_a_position_follows_a_move_and_stops_with_the_fixes():
    receiver, clock, reports = Receiver(), Clock(), []
    task = PositionTask(receiver, GpsConfig(), clock, lambda body, at: reports.append((at, body.lat)))
    for clock.now in range(100):
        receiver.fix = None if clock.now > 40 else Fix(50.0 if clock.now < 25 else 50.001, 8.0, 5.0)
        task.step()
    task.flush()
    assert reports == [(0, 50), (10, 50), (20, 50), (30, 50.001), (40, 50.001)]
    assert task.guard.state == ("gps", False, "no fix")


def sentences(second):
    stamp, place = f"1200{second % 60:02d}.00", "5030.0000,N,00815.0000,E"
    for body in (f"GPGGA,{stamp},{place},1,08,1.0,100.0,M,47.0,M,,", f"GPRMC,{stamp},A,{place},0.0,0.0,010126,,,A"):
        checksum = 0
        for byte in body.encode():
            checksum ^= byte
        yield f"${body}*{checksum:02X}\r\n".encode()


@contextlib.contextmanager
def real_gpsd(port):
    with socket.create_server(("127.0.0.1", 0)) as source:
        source.settimeout(60)
        command = (program("gpsd"), "-N", "-n", "-b", "-S", port, f"tcp://127.0.0.1:{source.getsockname()[1]}")
        with process(*command), source.accept()[0] as receiver:
            wait_for(lambda: listens(f"mqtt://127.0.0.1:{port}"), "gpsd")
            yield receiver


def test_real_gpsd_with_a_receiver_that_falls_silent_and_a_restart():
    port, seconds = free_port(), iter(range(10_000))
    driver = Gpsd(GpsConfig(port=port))

    def feed_and_read(receiver):
        receiver.sendall(b"".join(sentences(next(seconds))))
        return driver.read()

    for _ in range(2):
        with real_gpsd(port) as receiver:
            assert wait_for(lambda: feed_and_read(receiver), "a fix")[:2] == (50.5, 8.25)
            wait_for(lambda: not any((time.sleep(0.02), driver.read())[1] for _ in range(25)), "the fixes to end")
            assert driver._poll()["tpv"][0]["lat"] == 50.5  # gpsd still offers the old fix.
            newcomer = Gpsd(GpsConfig(port=port))
            assert [newcomer.read(), newcomer.read(), driver.read()] == [None] * 3
            newcomer.close()
        with pytest.raises(AgentError, match="Start gpsd"):
            driver.read()
        driver.close()


@pytest.mark.parametrize("device", [[], ["/dev/ttyUSB-unplugged"]])
def test_real_gpsd_with_no_receiver_is_not_taken_for_one_with_no_fix(tmp_path, device):
    port = free_port()
    with process(program("gpsd"), "-N", "-n", "-S", port, "-F", tmp_path / "control", *device):
        wait_for(lambda: listens(f"mqtt://127.0.0.1:{port}"), "gpsd")
        task = PositionTask(Gpsd(GpsConfig(port=port)), GpsConfig(), Clock(), print)
        task.step()
    assert task.guard.state == ("gps", False, gps.NO_DEVICE)


def test_a_gpsd_that_says_nothing_does_not_block(monkeypatch):
    monkeypatch.setattr(gps, "TIMEOUT_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        driver = Gpsd(GpsConfig(port=mute.getsockname()[1]))
        with pytest.raises(AgentError, match="timed out"):
            driver.read()
        driver.close()
