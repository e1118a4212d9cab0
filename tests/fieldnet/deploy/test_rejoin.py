"""The search for the base station's cell, on modelled radios. test_rehearsal.py runs it on the kernel's."""

import heapq
import importlib.util
import json
import random

import pytest

from fieldnet.resources import bundled

BASE = "10.77.0.0"


class Air:
    """Radios in a row, each hearing `reach` to either side. Like a Pi's, one joins any cell that it finds."""

    def __init__(self, cells, reach, scans=True):
        spec = importlib.util.spec_from_file_location("rejoin", bundled("ansible") / "roles/fieldnet/files/rejoin.py")
        self.script = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(self.script)
        self.script.run, self.script.random, self.script.SCAN_S = self.run, random.Random(), 0
        self.cells = [f"02:00:00:00:00:{cell:02}" for cell in cells]
        self.reach, self.scans, self.moves, self.here = reach, scans, [], 0

    def near(self, node):
        return [other for other in range(len(self.cells)) if 0 < abs(other - node) <= self.reach]

    def connected(self, node):
        found = [node]
        for each in found:
            found += [n for n in self.near(each) if n not in found and self.cells[n] == self.cells[node]]
        return found[1:]

    def run(self, program, *words):
        if program == "ip":
            lost = {"type": "unreachable", "dst": BASE, "dev": "lo"}
            return json.dumps([lost, *({"dst": f"10.77.0.{n}", "dev": "wlan0"} for n in self.connected(self.here))])
        heard = sorted({self.cells[n] for n in self.near(self.here)})
        if words[2] == "scan":
            assert words[3] in ("trigger", "dump"), "iw can hang if it waits for the scan itself"
            others = [("02:00:00:00:01:01", "IBSS", "fieldnet2"), ("02:00:00:00:01:02", "ESS", "fieldnet")]
            found = [*((cell, "IBSS", "fieldnet") for cell in heard), *others]
            text = "".join("BSS {}(on wlan0)\n\tcapability: {} (0x0002)\n\tSSID: {}\n".format(*each) for each in found)
            return text if self.scans else None
        if words[2:4] == ("ibss", "join"):
            self.moves.append(self.here)
            self.cells[self.here] = self.script.random.choice(heard)
        return f"Joined IBSS {self.cells[self.here]} (on wlan0)\n"

    def seconds_to_one_cell(self, seed, base=BASE, limit_s=3600, stop=True):
        self.script.random.seed(seed)
        radios = [self.script.Radio("wlan0", "fieldnet", "2437", f"10.77.0.{n}", base) for n in range(len(self.cells))]
        loops = [self.script.pauses(radio) for radio in radios]
        due = sorted((next(loop), node) for node, loop in enumerate(loops))
        while due[0][0] < limit_s:
            now, self.here = heapq.heappop(due)
            heapq.heappush(due, (now + next(loops[self.here]), self.here))
            if stop and len(set(self.cells)) == 1:
                return now
        return None


@pytest.mark.parametrize("scans", [True, False])
@pytest.mark.parametrize(
    ("cells", "reach"), [([1, 1, 2, 2, 2], 1), ([1, 2, 2, 2, 2, 2], 2), (range(10), 2), ([1, 1] + [2] * 8, 9)]
)
def test_split_cells_become_one(cells, reach, scans):
    assert all(Air(cells, reach, scans).seconds_to_one_cell(seed) for seed in range(10))


def test_a_fleet_with_no_base_station_becomes_one_cell():
    assert Air([1, 1, 2, 2], 3).seconds_to_one_cell(0, base="")


@pytest.mark.parametrize("base", [BASE, "10.77.0.99", ""], ids=["on", "off", "none"])
def test_one_cell_is_left_alone_whatever_the_base_station_does(base):
    air = Air([1] * 4, 1)
    air.seconds_to_one_cell(0, base, stop=False)
    assert air.moves == []


def test_no_node_that_reaches_the_base_station_moves():
    air = Air([1, 1, 1, 2, 2], 2)
    air.seconds_to_one_cell(0, stop=False)
    assert set(air.moves) == {3, 4}


@pytest.mark.parametrize("scans", [True, False])
@pytest.mark.parametrize(("lost_s", "moves"), [(5, False), (90, False), (300, True)])
def test_a_fade_or_a_relays_reboot_moves_nobody_and_a_lasting_loss_does(lost_s, moves, scans):
    for seed in range(10):
        air, now = Air([1, 1], 1, scans), 0
        air.script.random.seed(seed)
        air.here = 1
        for pause_s in air.script.pauses(air.script.Radio("wlan0", "fieldnet", "2437", "10.77.0.1", BASE)):
            if (now := now + pause_s) > 1000:
                break
            air.connected = lambda node, lost=0 < now - 200 < lost_s: [] if lost else [0]
        assert bool(air.moves) is moves
