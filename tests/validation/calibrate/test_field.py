"""The walk where nodes report late or never, and with real nodes over SSH."""

from dataclasses import dataclass

import pytest

from agent.messages import Heard, Links
from fieldnet.profile.guide import Guide, Pace
from planner.errors import FieldnetError
from tests.fieldnet.deploy.conftest import lab  # noqa: F401 (a fixture)
from tests.fieldnet.deploy.plans import QUIET
from tests.support import FIXTURES, free_port, program
from validation.calibrate.sources import load_profile
from validation.calibrate.steps import Setup
from validation.log.runlog import Reading, RunLog

SETUP = Setup(kind="radio", environment="outdoor", fixed="a", carried="b")


@dataclass
class Patchy:
    """Two nodes that report each second. Those that are `away` hold their reports back."""

    log: RunLog
    away: str = ""
    clock_s: float = 0.0

    def __post_init__(self):
        self.held = []

    def now_s(self):
        return self.clock_s

    def stand(self, place):
        pass

    def wait(self, seconds):
        self.clock_s += 1
        for node, other, received in (("a", "b", 10), ("b", "a", 7)):
            body = Links(0.9, 10, (Heard(other, received, 10),))
            self.held.append(Reading(node, self.clock_s - 0.05, 0.01, "boot", int(self.clock_s), self.clock_s, body))
        self.log.append([reading for reading in self.held if reading.node not in self.away], sync=False)
        self.held = [reading for reading in self.held if reading.node in self.away]


@pytest.fixture
def rig(tmp_path):
    return Patchy(RunLog.create(tmp_path, started_s=0))


def walk(rig, *lines):
    said = []
    Guide(rig, SETUP, Pace(samples=20, patience_s=3), said.append).run(lines)
    return "\n".join(said)


def test_a_spot_counts_as_lost_until_the_far_node_has_reported(rig):
    rig.away = "b"
    assert "Bring b back into reach" in walk(rig, "30")
    profile = load_profile(rig.log.folder, "radio")
    assert profile.spots[0].share == 0 and "lack a node's report" in profile.notes[0]

    rig.away = ""
    walk(rig, "done")
    profile = load_profile(rig.log.folder, "radio")
    assert profile.spots[0].share == 0.7 and not profile.notes


def test_silent_nodes_record_no_step(rig):
    rig.away = "ab"
    with pytest.raises(FieldnetError, match="no readings came from a or b"):
        walk(rig, "30")
    assert load_profile(rig.log.folder, "radio").spots == ()


def test_a_report_from_while_the_walker_moved_is_not_counted(rig):
    rig.clock_s = 10
    rig.log.append(
        [Reading("b", 10.5, 0.01, "early", 1, 0, Links(5, 50)), Reading("b", 11.5, 2, "vague", 1, 0, Links(1, 9))]
    )
    walk(rig, "30")
    (spot,) = load_profile(rig.log.folder, "radio").spots
    assert (spot.trials, spot.hits) == (20, 14)


def test_a_stored_walk_opens_whole():
    profile = load_profile(FIXTURES / "formats/profile-1.jsonl", "radio")
    assert [(spot.distance_m, spot.trials, spot.hits, spot.walls) for spot in profile.spots] == [
        (5, 20, 14, 0),
        (12, 20, 14, 1),
    ]
    assert (profile.environment, profile.simulated) == ("outdoor", True) and "Steps redone: 1" in profile.notes[0]


def test_two_nodes_are_deployed_with_no_plan_and_measured(cli, lab, tmp_path):  # noqa: F811
    program("mosquitto")
    radio = {"interface": "", "address": "127.255.255.255", "port": free_port(), "interval_s": 0.1, "window_s": 1}
    nodes = [lab.host("one").entry("a"), lab.host("two").entry("<b>")]
    lab.write_inventory(nodes, base={"node": "a", "broker_port": free_port()}, agent=QUIET | {"radio": radio})
    cli("trust", "--yes")
    (script := tmp_path / "script.txt").write_text("5\n")
    flags = ("--node", "a", "--carried", "<b>", "--environment", "indoor", "--samples", 20, "--script", script)
    outcome = cli("profile", "radio", "-o", tmp_path / "run", "--deploy", *flags, "--json")
    assert (outcome.code, outcome.json["simulated"]) == (3, False), outcome.err
    (spot,) = load_profile(tmp_path / "run", "radio").spots
    assert spot.trials >= 20 and spot.share > 0.5
