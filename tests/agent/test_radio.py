"""Beacons, the UDP driver and `iw`."""

import random

import pytest

from agent.beacons import Beacon, BeaconTask, seal
from agent.config import RadioConfig
from agent.drivers import Packet, udp
from agent.drivers.iw import Cell, parse_link, parse_scan, parse_stations
from agent.drivers.udp import UdpRadio
from agent.selftest import other_cells
from tests.fieldnet.collect.rig import Clock
from tests.support import free_port, shared, wait_for

KEY = b"fleet key"


class Air:
    def __init__(self):
        self.waiting = []

    def send(self, payload):
        pass

    def receive(self):
        packets, self.waiting = self.waiting, []
        return packets

    def bssid(self):
        return "02:00:00:00:00:01"

    def close(self):
        pass


def listen(arrivals, ticks):
    """The reports of a node that hears `arrivals(tick)` before each of its own beacons."""
    air, clock, reports = Air(), Clock(), []
    task = BeaconTask(air, RadioConfig(), Beacon("me", "b", 0, 0.5), KEY, clock, lambda body, _: reports.append(body))
    for tick in range(ticks + 1):
        air.waiting, clock.now = list(arrivals(tick)) if tick else [], tick / 2
        task.step()
    return reports


def beacon(number, key=KEY, node="peer", boot="p", interval_s=0.5):
    return Packet(seal(Beacon(node, boot, number, interval_s), key), -60.0)


@pytest.mark.parametrize("delivery", [0.1, 0.5, 0.85, 0.95, 1.0])
def test_the_measured_delivery_is_the_true_one(delivery):
    rng = random.Random(3)
    arrived = {tick for tick in range(1, 4001) if rng.random() < delivery}
    reports = listen(lambda tick: [beacon(tick)] * (tick in arrived), 4000)
    received = sum(heard.received for report in reports for heard in report.heard)
    sent = sum(report.heard[0].sent if report.heard else report.sent for report in reports)
    assert received == len(arrived)
    assert received / sent == pytest.approx(len(arrived) / 4000, abs=0.003)


def test_one_beacon_in_a_window_is_not_a_perfect_link():
    (report,) = listen(lambda tick: [beacon(tick)] * (tick == 9), 20)
    assert report.heard == (("peer", 1, 20, -60.0),) and (report.span_s, report.sent) == (10, 20)


def test_a_beacon_that_drifts_across_a_window_edge_is_no_loss():
    late = {40: [], 41: [40, 41]}
    reports = listen(lambda tick: map(beacon, late.get(tick, [tick])), 60)
    assert [report.heard[0][1:3] for report in reports] == [(20, 20), (19, 19), (21, 21)]


def test_a_neighbour_is_judged_by_its_own_rate():
    (report,) = listen(lambda tick: [beacon(tick // 4, interval_s=2.0)] * (tick % 4 == 0), 20)
    assert report.heard[0][1:3] == (5, 5)


def test_a_neighbour_that_restarts_is_heard_again():
    reports = listen(lambda tick: [beacon(tick + 500) if tick <= 20 else beacon(tick - 20, boot="new")], 40)
    assert [report.heard[0][1:3] for report in reports] == [(20, 20), (20, 20)]


def test_other_fleets_repeats_garbage_and_its_own_beacons_make_no_link():
    def arrivals(tick):
        return [beacon(tick, b"another key", "stranger"), beacon(1), Packet(b"\xff" * 40), beacon(tick, node="me")]

    (report,) = listen(arrivals, 20)
    assert report.heard == (("peer", 1, 20, -60.0),) and report.rejected == 20 + 19 + 20


@pytest.mark.parametrize(("driver", "rssi_dbm"), [("ath9k", -48), ("brcmfmac", None)])
def test_udp_beacons_carry_the_signal_where_the_driver_knows_it(tmp_path, monkeypatch, driver, rssi_dbm):
    for folder in ("lo/phy80211", "lo/device", driver):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "lo/device/driver").symlink_to(tmp_path / driver)
    (tmp_path / "lo/address").write_text("02:00:00:00:00:07\n")
    dump = "Station 02:00:00:00:00:07 (on lo)\n\tinactive time:\t10 ms\n\tsignal:  \t-48 dBm\n"
    monkeypatch.setattr(udp, "run_iw", lambda *_: dump)
    config = RadioConfig(interface="lo", address="127.255.255.255", port=free_port())
    sender, receiver = UdpRadio(config, tmp_path), UdpRadio(config, tmp_path)
    assert receiver.receive() == []
    sender.send(b"hello")
    assert wait_for(receiver.receive) == [Packet(b"hello", rssi_dbm)]
    sender.close(), receiver.close()


def captured(name):
    return shared(f"field-data/iw/{name}.txt").read_text()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("station_ap_brcmfmac_pi_no_signal", [("1f", None)]),
        ("station_ap_mt7921u_pi", [("1f", -32)]),
        ("station_mesh_mt7915", [("20", -42)]),
        ("station_mesh_chromiumos_3_peers", [("21", -4), ("22", -21), ("23", -29)]),
        ("link_managed_chromiumos", []),
    ],
)
def test_captured_station_dumps(name, expected):
    assert [(each.mac[-2:], each.rssi_dbm) for each in parse_stations(captured(name))] == expected


def test_captured_link_and_scans():
    assert parse_link(captured("link_managed_chromiumos")) == ("02:aa:00:00:00:24", "testnet-19", 5220, -59)
    assert parse_scan(captured("scan_jc_0"))[0] == ("02:aa:00:00:00:01", "testnet-01", 2412, -45)
    cells = parse_scan(captured("scan_jc_1"))
    assert len(cells) == 26 and all(cell.rssi_dbm and cell.frequency_mhz for cell in cells)
    assert cells[4] == ("02:aa:00:00:00:07", "testnet-06", 5180, -30)
    assert (cells[6].ssid, cells[11].ssid) == ("Test Net 08", None)


def test_signals_that_are_no_signals():
    for line in ("signal: 0 dBm", "signal: 12 dBm", "last ack signal:-30 dBm", "signal avg: -30 dBm"):
        assert parse_stations(f"Station 02:00:00:00:00:07 (on wlan0)\n\t{line}\n")[0].rssi_dbm is None


def test_a_split_cell_is_noticed():
    own = parse_link("Joined IBSS 02:00:00:00:00:01 (on wlan0)\n\tSSID: field\n\tfreq: 2412.0\n")
    assert own == ("02:00:00:00:00:01", "field", 2412, None) and parse_link("Not connected.\n") is None
    scan = [own, Cell("02:00:00:00:00:02", "field", 2412, -70), Cell("02:00:00:00:00:03", "cafe", 2412, -70)]
    assert other_cells(own, scan) == ["02:00:00:00:00:02"]
