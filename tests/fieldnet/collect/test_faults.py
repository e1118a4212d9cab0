"""Real processes that are killed, cut off and starved of disk. Each reading must be logged once, or counted."""

import contextlib
import io
import json
import os
import secrets
import subprocess
import sys

import pytest

from agent.config import NodeConfig
from agent.messages import Health, Overflow
from agent.state import ask_health, dump_spool
from fieldnet.collect.credentials import Credentials
from tests.fieldnet.collect.rig import AGENT, install, mosquitto, numbers_in_file, process, readings
from tests.support import free_port, program, require, wait_for
from validation.log.runlog import RunLog

# The real agent, with shorter pauses between its tries.
HASTY = [*AGENT[:2], f"from agent import mqtt, uplink; mqtt.RETRY_S = 0.1, 0.2; uplink.PATIENCE_S = 0.3, 1; {AGENT[2]}"]


class Rig:
    """One agent that makes a hundred readings a second, and `fieldnet collect`, over TLS."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.prefix = folder, stack, []
        self.credentials, self.port = Credentials.ensure(folder / "secrets"), free_port()
        self.url, self.log = f"mqtts://127.0.0.1:{self.port}", RunLog.create(folder / "run")
        self.spooled = set()

    def agent(self, command=HASTY, **settings):
        settings.setdefault("state_dir", str(self.folder / "state"))
        self.config = NodeConfig("s1", self.url, health_s=0.01, **settings)
        path = install(self.folder / "node", self.config, self.credentials.node("s1"))
        return self.stack.enter_context(process(*self.prefix, *command, "run", path, stderr=subprocess.PIPE))

    def collector(self, mode="--listen"):
        command = [sys.executable, "-m", "fieldnet", "collect", "-o", self.log.folder, mode, self.url]
        return self.stack.enter_context(process(*self.prefix, *command, "--secrets", self.credentials.folder))

    def broker(self):
        return self.stack.enter_context(mosquitto(self.folder / "broker", self.credentials, ["s1"], self.port))[1]

    def health(self):
        return wait_for(lambda: ask_health(self.config), "the agent")

    def note_spool(self):
        dump_spool(self.config, dump := io.BytesIO())
        messages = [json.loads(line) for line in dump.getvalue().splitlines()[1:]]
        self.spooled |= {(each["boot"], each["seq"]) for each in messages if each["kind"] != "overflow"}

    def flows(self, more=20):
        reader, new = self.log.reader(), []
        list(reader)
        wait_for(lambda: new.extend(reader) or len(new) >= more, "readings to arrive", timeout_s=200)

    def backs_up(self):
        wait_for(lambda: self.health()["spooled"] > 30, "the spool to fill")
        self.note_spool()

    def finish(self, agent):
        """Stop the agent, and check the books. Returns how many readings were given up."""
        self.note_spool()
        own = self.health()["boot"]
        last = max((seq for boot, seq in self.spooled if boot == own), default=1)
        wait_for(lambda: max(numbers_in_file(self.log)[own], default=0) >= last, "the backlog", timeout_s=200)
        agent.kill()
        logged = [(boot, seq) for boot, numbers in numbers_in_file(self.log).items() for seq in numbers]
        gaps = [gap for each in readings(self.log, Overflow) for gap in each.body.gaps]
        given_up = {(gap.boot, seq) for gap in gaps for seq in range(gap.first, gap.last + 1)} - set(logged)
        known = set(logged) | given_up
        assert len(logged) == len(set(logged)) and self.spooled <= known
        assert all((boot, seq - 1) in known for boot, seq in known if seq > 1)
        reader = self.log.reader()
        assert all(getattr(each, "time_s", 0) for each in reader) and reader.counts.get("overflow", 0) == len(given_up)
        return len(given_up)


@pytest.fixture
def rig(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Rig(tmp_path, stack)


def kill(child):
    child.kill()
    child.wait()


def test_the_agent_the_collector_and_mosquitto_are_each_killed(rig):
    broker, collector, agent = rig.broker(), rig.collector("--broker"), rig.agent()
    for _ in range(2):
        rig.flows()
        kill(agent)
        rig.note_spool()
        agent = rig.agent()
    rig.flows()
    kill(collector)
    rig.backs_up()
    rig.collector("--broker")
    rig.flows()
    kill(broker)
    rig.backs_up()
    rig.broker()
    assert rig.finish(agent) == 0 and len(numbers_in_file(rig.log)) >= 2


def test_the_collector_is_killed_with_its_embedded_broker_and_the_spool_overflows(rig):
    collector, agent = rig.collector(), rig.agent(spool_mb=0.02)
    rig.flows()
    kill(collector)
    rig.backs_up()
    wait_for(lambda: rig.health()["overflow"] > 50, "the spool to overflow")
    kill(agent)
    agent = rig.agent(spool_mb=0.02)
    rig.collector()
    rig.flows()
    assert rig.finish(agent) > 0


def test_a_node_that_lives_in_1970(rig):
    rig.collector()
    # Preloaded, since the faketime command would outlive a kill as its child.
    library = subprocess.check_output([program("faketime"), "-f", "+0", "printenv", "LD_PRELOAD"], text=True).strip()
    fake = ["env", f"LD_PRELOAD={library}", "FAKETIME=@1970-01-02 00:00:00", "FAKETIME_DONT_FAKE_MONOTONIC=1"]
    # libfaketime breaks the call behind time.sleep.
    agent = rig.agent([*fake, *AGENT[:2], f"import threading, time; time.sleep = threading.Event().wait; {HASTY[2]}"])
    rig.flows()
    assert rig.finish(agent) == 0 and agent.stderr.readline().startswith(b"1970-")
    assert all(0 < each.time_s - rig.log.header.started_s < 400 for each in readings(rig.log))


def as_root(stack, do, undo):
    require(os.geteuid() == 0 and subprocess.run(do).returncode == 0, f"root, for {do[0]}")
    stack.callback(subprocess.run, undo, check=True)


def test_a_partition_and_then_thirty_percent_loss(rig):
    space = f"fieldnet-{secrets.token_hex(4)}"
    as_root(rig.stack, [program("ip"), "netns", "add", space], [program("ip"), "netns", "delete", space])
    rig.prefix = [program("ip"), "netns", "exec", space]
    subprocess.run([*rig.prefix, "ip", "link", "set", "lo", "up"], check=True)

    def drop(percent):
        rule = f"numgen random mod 100 < {percent} counter drop" if percent < 100 else "counter drop"
        rules = f"flush ruleset\ntable inet air {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}\n"
        subprocess.run([*rig.prefix, program("nft"), "-f", "-"], input=rules.encode(), check=True)

    def dropped():
        words = subprocess.check_output([*rig.prefix, program("nft"), "list", "ruleset"]).split()
        return int(words[words.index(b"packets") + 1])

    rig.collector()
    agent = rig.agent()
    rig.flows()
    drop(100)
    rig.backs_up()
    drop(0)
    rig.flows(40)
    drop(30)
    wait_for(lambda: dropped() >= 8, "packets to be lost", timeout_s=200)
    rig.note_spool()
    drop(0)
    assert rig.finish(agent) == 0


def small_disk(rig, name, size):
    folder = rig.folder / name
    folder.mkdir()
    as_root(rig.stack, ["mount", "-t", "tmpfs", "-o", f"size={size}", "none", folder], ["umount", "--lazy", folder])
    return folder


def fill_up(folder):
    with contextlib.suppress(OSError):
        (folder / "filler").write_bytes(bytes(10**7))


def test_a_full_disk_on_the_node(rig):
    disk = small_disk(rig, "card", "1m")
    agent = rig.agent(state_dir=str(disk))
    rig.backs_up()
    fill_up(disk)
    wait_for(lambda: not rig.health()["drivers"][-1]["ok"], "the spool to notice")
    rig.collector()
    wait_for(lambda: any("No space" in each.body.drivers[-1].detail for each in readings(rig.log, Health)), "the news")
    assert rig.finish(agent) == 0


def test_a_full_disk_at_the_collector(rig):
    disk = small_disk(rig, "laptop", "8m")
    rig.log = RunLog.create(disk / "run")
    collector, agent = rig.collector(), rig.agent()
    rig.flows()
    fill_up(disk)
    rig.backs_up()
    (disk / "filler").unlink()
    assert rig.finish(agent) == 0 and collector.poll() is None
