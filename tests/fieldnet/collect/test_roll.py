"""What `collect` says of the nodes, and of another collector."""

import contextlib

import pytest

from agent import wire
from agent.config import NodeConfig
from agent.drivers import Drivers
from agent.messages import DriverState, Health, Heard, Links, Sightings, Status
from agent.node import Agent, settle
from fieldnet.collect.broker import EmbeddedBroker
from fieldnet.collect.collector import Collector
from fieldnet.collect.credentials import Credentials
from fieldnet.collect.roll import BLIND, CLONED, DEAF, DIED, STOPPED, Roll
from fieldnet.collect.session import collect, collecting
from planner.errors import InputError
from tests.fieldnet.collect.rig import client, mosquitto, plan_of
from tests.support import wait_for
from validation.log.runlog import Reading, RunLog

ANY_PORT = "mqtt://127.0.0.1:0"


def troubles(*said, at_s=None):
    """After one node has said each body at its time."""
    roll = Roll()
    for time_s, body in said:
        if body != Status("lost"):
            roll.hear("s1", "a.1", time_s)
        roll.read([Reading("s1", time_s, 0.0, "a.1", 1, time_s, body)])
    return list(roll.troubles(said[-1][0] if at_s is None else at_s))


@pytest.mark.parametrize(
    ("bad", "good", "trouble"),
    [
        (Status("lost"), Status("online"), DIED),
        (Status("stopped"), Status("online"), STOPPED),
        (Sightings(2, 4, blank=4), Sightings(2, 4, blank=3), BLIND),
        (Health((DriverState("camera", False),)), Health((DriverState("gps", False),)), BLIND),
        (Links(10, 20), Links(10, 20, (Heard("s2", 1, 20),)), DEAF),
        (Health((DriverState("radio", False),)), Health(), DEAF),
    ],
)
def test_a_trouble_is_named_while_it_lasts(bad, good, trouble):
    assert troubles((0, good), (1, bad)) == [trouble]
    assert troubles((0, good), (1, bad), (2, good)) == []


def test_silence_is_death_after_half_a_minute_or_three_heartbeats():
    assert (troubles((0, Health()), at_s=30), troubles((0, Health()), at_s=31)) == ([], [DIED])
    slow = (0, Health()), (60, Health())
    assert (troubles(*slow, at_s=240), troubles(*slow, at_s=241)) == ([], [DIED])


def test_a_camera_whose_frames_have_stopped_sees_nothing():
    said = (0, Sightings(2, 4)), (25, Health())
    assert (troubles(*said, (30, Health())), troubles(*said, (31, Health()))) == ([], [BLIND])


def test_a_restart_is_no_clone_and_a_clone_that_is_gone_is_forgotten():
    roll = Roll()
    for time_s, boot in enumerate("aabbcc"):
        roll.hear("s1", boot, time_s)
    assert roll.troubles(6) == {}
    for time_s in (7, 37):
        roll.hear("s1", "b", time_s)
    assert (roll.troubles(37), roll.troubles(38)) == ({CLONED: ["s1"]}, {})


def test_two_agents_with_one_id_are_called_a_cloned_card(tmp_path):
    with collecting(RunLog.create(tmp_path, plan_of("s1")), listen=ANY_PORT) as collector:
        twins = [Agent(NodeConfig("s1", collector.url), Drivers()) for _ in range(2)]
        wait_for(lambda: [each.pump(0.02) for each in twins] and CLONED in collector.troubles, "the clone")
        assert max(each.uplink.connections for each in twins) > 1


def test_collect_names_a_node_that_dies_as_it_happens_and_at_the_end(tmp_path):
    said = []

    def say(line):
        said.append(line)
        if len(said) == 1:
            settle([agent := Agent(NodeConfig("s1", line.split(" from ")[1].split(". ")[0]), Drivers())])
            agent.abort()
        elif "died or cut off: s1" in line:
            raise KeyboardInterrupt

    tally = collect(tmp_path, plan_of("s1", "s2"), listen=ANY_PORT, duration_s=30, say=say)
    assert "died or cut off: s1" in said[-1]
    assert (tally.troubles, tally.silent) == ({DIED: ["s1"]}, ["s2"])


@pytest.mark.parametrize("shared", ["run", "secrets"])
def test_a_second_collector_on_this_computer_is_refused(tmp_path, shared):
    secrets = Credentials.ensure(tmp_path / "secrets").folder if shared == "secrets" else None
    log, other = RunLog.create(tmp_path / "a"), tmp_path / ("a" if shared == "run" else "b")
    with collecting(log, listen=ANY_PORT, secrets_dir=secrets), pytest.raises(InputError, match="another collector"):
        collect(other, listen=ANY_PORT, secrets_dir=secrets, duration_s=0)
    assert log.path.exists() and not (tmp_path / "b").exists()
    assert collect(other, listen=ANY_PORT, secrets_dir=secrets, duration_s=0).readings == 0


@pytest.mark.parametrize("kind", ["amqtt", "mosquitto"])
def test_a_second_collector_elsewhere_is_refused_before_it_takes_a_reading(tmp_path, kind):
    with contextlib.ExitStack() as stack:
        url = (
            stack.enter_context(EmbeddedBroker()).url
            if kind == "amqtt"
            else stack.enter_context(mosquitto(tmp_path))[0]
        )
        first = stack.enter_context(Collector(RunLog.create(tmp_path / "a"), url))
        with pytest.raises(InputError, match="another collector"):
            collect(tmp_path / "b", broker=url, duration_s=0)
        settle([Agent(NodeConfig("s1", url), Drivers())])
        wait_for(lambda: first.stored["s1"], "the first collector to go on")
    assert not (tmp_path / "b").exists()


def test_a_node_that_turns_to_another_collector_is_named_but_not_one_that_comes_from_it(tmp_path):
    log = RunLog.create(tmp_path)
    with collecting(log, listen=ANY_PORT) as collector, client(collector.url, [wire.topic("s1", "receipt")]) as node:
        for run, robbed in (("other", set()), (log.header.run, set()), ("other", {"s1"})):
            node.publish(wire.topic("s1", "up"), wire.encode(wire.Batch("a.1", 1, 5.0, wire.Echo(run, 0.0, 5.0))))
            wait_for(lambda: node.poll(0.02), "the receipt")
            assert collector.robbed == robbed
        assert "another collector" in next(iter(collector.troubles))
