"""Agents and the collector in one process, over real brokers, on a clock of the test's own."""

import contextlib
import io
import random

import pytest

from agent import state, uplink, wire
from agent.config import NodeConfig
from agent.drivers import Drivers
from agent.errors import AgentError
from agent.messages import Health, Message, Position, Status
from agent.mqtt import Connection
from agent.node import Agent, settle
from agent.records import dumps
from fieldnet.collect.broker import EmbeddedBroker
from fieldnet.collect.collector import Collector
from fieldnet.collect.merge import merge_spool
from planner.errors import InputError
from tests.agent.test_formats import IDS
from tests.fieldnet.collect.rig import Clock, client, mosquitto, numbers_in_file, plan_of, readings
from tests.support import FIXTURES, wait_for
from validation.log.runlog import RunLog

START_S = 1_800_000_000.0


@pytest.fixture
def url():
    with EmbeddedBroker() as broker:
        yield broker.url


@pytest.fixture(params=["amqtt", "mosquitto"])
def any_url(request, tmp_path):
    if request.param == "amqtt":
        yield request.getfixturevalue("url")
    else:
        with mosquitto(tmp_path / "broker") as (url, _):
            yield url


class Field:
    """A run, and nodes whose clocks have nothing to do with the collector's."""

    def __init__(self, folder, *ids):
        self.folder, self.clock = folder, Clock(START_S)
        self.log = RunLog.create(folder / "run", plan_of(*ids or ["s1"]), started_s=START_S)

    def agent(self, url, node="s1", boot="first", rate=1.0):
        config, zero_s = NodeConfig(node, url, state_dir=str(self.folder / "state")), START_S - len(boot) * 1000
        return Agent(config, Drivers(), clock=lambda: rate * (self.clock.now - zero_s), clock_id=boot)

    def collector(self, url):
        return Collector(self.log, url, clock=self.clock)

    def measure(self, agent, after_s):
        """A reading that carries its true time, as `fixes`."""
        self.clock.now = START_S + after_s
        agent.spool.add(Position(0, 0, 1, fixes=abs(after_s)), agent.clock())

    def times(self):
        found = readings(self.log, Position)
        assert all(
            each.time_s is None or abs(each.time_s - START_S - each.body.fixes) <= each.error_s for each in found
        )
        return {each.body.fixes: None if each.time_s is None else each.error_s for each in found}


def test_nodes_of_any_name_report_and_leave_a_will(tmp_path, any_url):
    field = Field(tmp_path, *IDS)
    with field.collector(any_url):
        agents = [field.agent(any_url, node) for node in IDS]
        settle(agents)
        agents[0].abort()
        for agent in agents[1:]:
            agent.close(timeout_s=60)
        wait_for(lambda: len(readings(field.log)) >= 2 * len(IDS), "the will")
    states = {node: [each.body.state for each in readings(field.log) if each.node == node] for node in IDS}
    assert states == {node: ["online", "lost" if node == IDS[0] else "stopped"] for node in IDS}


def test_late_readings_take_the_time_at_which_they_were_made(tmp_path, url):
    field = Field(tmp_path)
    agent = field.agent(url, rate=1.00009)
    for after_s in (-50, 10, 5000):
        field.measure(agent, after_s)
    with field.collector(url):
        settle([agent])
    assert field.times() == {10: pytest.approx(0.5, abs=0.01), 5000: 0.003}
    reader = field.log.reader()
    assert len(list(reader)) == 3 and reader.counts["before_run"] == 1


def test_across_reboots_a_time_is_bounded_or_absent(tmp_path, url):
    field = Field(tmp_path)
    with field.collector(url):
        settle([agent := field.agent(url)])
        agent.close()
    field.measure(field.agent(url), 100)  # The agent restarted, but the machine did not.
    field.measure(field.agent(url, boot="never heard"), 200)
    field.measure(agent := field.agent(url, boot="the third and last"), 300)
    with field.collector(url):
        settle([agent])
    assert field.times() == {100: pytest.approx(0.014, abs=0.002), 200: None, 300: 0.003}


def test_a_reading_from_the_future_has_no_time(tmp_path, url):
    field = Field(tmp_path)
    field.measure(agent := field.agent(url), 100)
    field.clock.now = START_S + 50
    with field.collector(url):
        settle([agent])
    assert field.times() == {100: None}


def test_a_collectors_clock_that_is_set_back_stops_nothing(tmp_path, url):
    field, shift = Field(tmp_path), Clock(500)
    agent = field.agent(url)
    with Collector(field.log, url, clock=lambda: field.clock() + shift()):
        settle([agent])
        shift.now = 0
        field.measure(agent, 10)
        settle([agent])
    assert field.times() == {10: 0.003}


def test_junk_is_counted_and_adds_no_evidence(tmp_path, any_url):
    field, up = Field(tmp_path), wire.topic("s1", "up")
    good = dumps(Message("a.b", 1, 5.0, Health()).to_json())
    old = wire.encode(wire.Batch("a.b", 1, 5.0, wire.Echo("earlier", START_S, 5.0)), [good.replace(b':1,"m', b':2,"m')])
    head = wire.Batch("a.b", 1, 5.0, wire.Echo(field.log.header.run, START_S, 5.0))
    with client(any_url, [wire.topic("s1", "receipt"), up]) as probe:
        probe._client.publish(up, old, retain=True)
        wait_for(lambda: probe.poll(0.02), "the broker to retain it")
        with field.collector(any_url):
            for payload in (b"", b"\xff", b"[" * 50_000, b'{"v":1}', b'{"v":7}', b"x" * 100_000, old):
                probe.publish(up, payload)
            probe.publish(wire.topic("intruder", "up"), wire.encode(head, [good]))
            probe.publish(up, wire.encode(head, [good, b"{", good.replace(b"health", b"weather"), good]))
            wait_for(lambda: any(b'"stored":true' in each.payload for each in probe.poll(0.02)), "the receipt")
    reader = field.log.reader()
    assert [(each.node, each.seq) for each in reader] == [("s1", 1)]
    counts = reader.counts
    assert counts.pop("retained") >= 1  # amqtt delivers it twice.
    assert counts == {
        "readings": 1,
        "malformed": 5,
        "unknown": 2,
        "oversized": 1,
        "other_run": 1,
        "unknown_node": 1,
        "duplicate": 1,
    }


def test_a_node_that_is_not_in_the_plan_keeps_its_readings(tmp_path, url):
    field = Field(tmp_path)
    field.measure(agent := field.agent(url, "spare"), 1)
    with field.collector(url) as collector:
        wait_for(lambda: (agent.pump(0.02), collector.strangers)[1], "the greeting")
        with pytest.raises(AgentError, match="no collector answers"):
            settle([agent], timeout_s=0.1)
    assert collector.strangers == {"spare"} and agent.pending == 1 and not readings(field.log)


def test_with_three_packets_in_ten_lost_each_reading_is_stored_once(tmp_path, url, monkeypatch):
    rng, publish = random.Random(7), Connection.publish
    monkeypatch.setattr(Connection, "publish", lambda *args: rng.random() < 0.3 or publish(*args))
    monkeypatch.setattr(uplink, "PATIENCE_S", (0.02, 0.02))
    monkeypatch.setattr(uplink, "BATCH_BYTES", 1000)
    field = Field(tmp_path)
    agent = field.agent(url)
    for second in range(200):
        field.measure(agent, second)
    with field.collector(url) as collector:
        settle([agent])
    assert numbers_in_file(field.log) == {agent.boot: list(range(1, 202))} and collector.turned_away["duplicate"] > 0


def pull(field, agent, monkeypatch, clock_id="first"):
    monkeypatch.setattr(state, "monotonic_s", agent.clock)
    monkeypatch.setattr(state, "machine_clock_id", lambda: clock_id)
    state.dump_spool(agent.config, dump := io.BytesIO())
    return dump.getvalue()


def test_a_pulled_spool_merges_once_beside_a_live_collector(tmp_path, url, monkeypatch):
    field = Field(tmp_path)
    field.measure(field.agent(url, boot="before a reboot"), 5)
    agent = field.agent(url)
    for second in (10, 20):
        field.measure(agent, second)
    with field.collector(url):
        dump, now_s = pull(field, agent, monkeypatch), field.clock.now
        quick = state.clock_line(), now_s - 0.1, now_s + 0.1
        assert merge_spool(field.log, "s1", dump + b'{"v":1,"bo', now_s - 1, now_s + 60, quick) == (3, 0, 1, 1)
        assert merge_spool(field.log, "s1", dump, now_s - 1, now_s + 60) == (0, 3, 0, 0)
        settle([agent])
    assert numbers_in_file(field.log)[agent.boot] == [1, 2, 3]
    assert field.times() == {5: None, 10: pytest.approx(0.1, abs=0.01), 20: pytest.approx(0.1, abs=0.01)}


def test_the_stored_spool_merges(tmp_path):
    field, dump = Field(tmp_path), (FIXTURES / "formats" / "spool-1.jsonl").read_bytes()
    assert merge_spool(field.log, "s1", dump, START_S + 99, START_S + 101) == (6, 0, 0, 0)
    assert readings(field.log, Status)[0].time_s == START_S + 55
    for node, data, words in (
        ("s2", dump, "that of 's1'"),
        ("s1", b"", "not a spool"),
        ("s1", b"{}", "not a fieldnet"),
    ):
        with pytest.raises(InputError, match=words):
            merge_spool(field.log, node, data, 0, 1)


def test_a_pi_with_a_new_id_does_not_report_its_old_readings(tmp_path, url):
    field = Field(tmp_path)
    field.measure(field.agent(url, "s1"), 1)
    assert (field.agent(url, "s1").pending, field.agent(url, "s2").pending) == (1, 0)


def test_the_embedded_broker_sends_the_will_of_a_client_that_falls_silent(url, monkeypatch):
    with client(url, ["gone"]) as watcher, contextlib.ExitStack() as stack:
        monkeypatch.setattr("agent.mqtt.KEEPALIVE_S", 1)
        stack.enter_context(client(url, will=("gone", b"will"), name="silent"))
        assert wait_for(lambda: watcher.poll(0.05), "the will")[0].payload == b"will"
