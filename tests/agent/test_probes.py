"""Unicast probes: on an air that the test controls, and between two network namespaces."""

import contextlib
import json
import subprocess
import sys
from collections import Counter, defaultdict

import pytest

from agent.beacons import Beacon, BeaconTask
from agent.config import NodeConfig, RadioConfig
from agent.drivers import Letter, Packet
from agent.errors import Malformed
from agent.messages import Message, Probed, Probes
from agent.records import dumps
from agent.selftest import checks
from tests.fieldnet.collect.rig import Clock
from tests.fieldnet.deploy.hosts import Box, cable
from tests.support import ROOT

FLIGHT_S = 0.002
HEADER_BYTES = 34  # IP, UDP, and the MAC address before a beacon.


class Radio:
    def __init__(self, air, name):
        self.air, self.name = air, name

    def send(self, payload):
        self.air.bytes[self.name] += len(payload) + HEADER_BYTES
        for other in self.air.tasks:
            if self.air.in_range(self.name, other):
                self.air.packets[other].append(
                    Packet(payload, None, self.name if hasattr(self, "send_unicast") else None)
                )

    def receive(self):
        return self.air.packets.pop(self.name, [])

    def bssid(self):
        return None

    def close(self):
        pass


class UnicastRadio(Radio):
    def send_unicast(self, peer, payload):
        self.air.bytes[self.name] += len(payload) + HEADER_BYTES
        for target, content in self.air.carry(self.name, peer, payload):
            self.air.letters[target].append((content, self.name, self.air.clock.now + FLIGHT_S))

    def receive_unicast(self):
        return [Letter(*each, self.air.clock.now - due_s) for *each, due_s in self.air.letters.pop(self.name, [])]


class Air:
    """`old` nodes have no unicast. `carry` says who gets what of each unicast."""

    def __init__(self, names, old=()):
        self.clock, self.bytes = Clock(), Counter()
        self.packets, self.letters, self.said = defaultdict(list), defaultdict(list), defaultdict(list)
        self.in_range, self.carry = lambda a, b: True, lambda sender, peer, payload: [(peer, payload)]
        self.tasks = {name: self._task(name, Radio if name in old else UnicastRadio) for name in names}

    def _task(self, name, radio):
        def emit(body, _):
            self.said[name].append(body)

        return BeaconTask(radio(self, name), RadioConfig(), Beacon(name, "b" * 21, 0, 0.5), b"key", self.clock, emit)

    def run(self, seconds):
        for _ in range(2 * seconds + 1):
            for task in self.tasks.values():
                self.clock.now += 0.5 / len(self.tasks)
                task.step()
        return self

    def reports(self, name):
        return [body for body in self.said[name] if isinstance(body, Probes)]


def test_the_round_trip_leaves_out_the_wait_for_the_neighbours_turn():
    assert Air("ab").run(20).reports("a")[-1] == Probes(10.0, (Probed("b", 5, 5, 4.0),))


@pytest.mark.parametrize("deaf", ["a", "b"])
def test_unicast_that_fails_in_either_direction_goes_unanswered(deaf):
    air = Air("ab")
    air.carry = lambda sender, peer, payload: [(peer, payload)] * (peer != deaf)
    assert air.run(20).reports("a")[-1].probed == (Probed("b", 0, 5, None),)


@pytest.mark.parametrize("unicast", [True, False])
def test_the_selftest_names_a_neighbour_that_is_heard_but_does_not_answer(unicast):
    air = Air("ab")
    air.carry = lambda sender, peer, payload: [(peer, payload)] * unicast
    radio = {"name": "radio", "ok": True, "detail": ""}
    report = {"drivers": [radio], "neighbours": ["b"], "unanswered": air.run(20).tasks["a"].unanswered}
    found, _ = checks(NodeConfig("a", "mqtt://127.0.0.1"), report | {"connected": True, "synced": True})
    assert (found.ok, "hears b, but gets no answer" in found.detail) == (unicast, not unicast)


def test_an_agent_without_probes_is_sent_none():
    air = Air("ab", old="b").run(20)
    assert air.reports("a")[-1].probed == () and not air.reports("b")


def test_no_other_node_can_answer_for_a_neighbour():
    air = Air("abc")
    air.carry = lambda sender, peer, payload: [("c" if peer == "b" else peer, payload)]
    assert [each[:3] for each in air.run(20).reports("a")[-1].probed] == [("b", 0, 5), ("c", 5, 5)]


@pytest.mark.parametrize("spoil", [lambda data: data[:-1], lambda data: data + b"x", lambda data: data[:-1] + b"\0\0"])
@pytest.mark.parametrize("sender", ["a", "b"])
def test_a_probe_or_an_answer_with_a_wrong_signature_counts_for_nothing(spoil, sender):
    air = Air("ab")
    air.carry = lambda source, peer, payload: [(peer, spoil(payload) if source == sender else payload)]
    assert air.run(20).reports("a")[-1].probed == (Probed("b", 0, 5, None),)


def test_repeats_are_answered_and_counted_once():
    plain, air = Air("ab").run(20), Air("ab")
    air.carry = lambda sender, peer, payload: [(peer, payload)] * 50
    assert air.run(20).reports("a") == plain.reports("a") and air.bytes == plain.bytes


def test_a_neighbour_that_has_gone_is_no_longer_probed():
    air = Air("ab").run(10)
    del air.tasks["b"]
    assert air.run(20).reports("a")[-1].probed == ()


@pytest.mark.parametrize(("crowd", "hub", "all_answered"), [(40, False, True), (25, True, True), (80, True, False)])
def test_many_neighbours_leave_room_in_two_kilobytes_a_second(crowd, hub, all_answered):
    """Around a hub, each of the others hears only the hub, and so sends it all its probes."""
    air = Air([f"s{number:03}" for number in range(crowd + 1)])
    air.in_range = lambda a, b: not hub or "s000" in (a, b)
    air.run(40)
    reported = sum(len(dumps(body._asdict())) for body in air.said["s000"])
    assert (air.bytes["s000"] + reported) / 40 < (1700 if hub else 700)
    assert len({each.node for report in air.reports("s000") for each in report.probed}) >= min(crowd, 70)
    probed = [each for name in air.tasks for report in air.reports(name) for each in report.probed]
    assert all(each.answered == each.sent for each in probed) == all_answered


@pytest.mark.parametrize("probed", [[["a", 3, 2]], [["a", 1, 2], ["a", 1, 2]], [["a", 1, 2, -1]]])
def test_counts_that_cannot_be_are_refused(probed):
    message = Message("a.b", 1, 0.0, Probes(10.0, (Probed("a", 1, 2, 3.5),)))
    assert Message.from_json(json.loads(dumps(message.to_json()))) == message
    with pytest.raises(Malformed):
        Message.from_json(message.to_json() | {"body": {"span_s": 10.0, "probed": probed}})


NODE = """
import json, sys, time
from agent.beacons import Beacon, BeaconTask
from agent.config import RadioConfig
from agent.drivers.udp import UdpRadio
from agent.messages import Probes

def emit(body, _):
    if isinstance(body, Probes) and body.probed:
        print(json.dumps(body.probed), flush=True)

config = RadioConfig(interval_s=0.05, window_s=1)
task = BeaconTask(UdpRadio(config), config, Beacon(sys.argv[1], "b", 0, 0.05), b"key", time.monotonic, emit)
for _ in range(3000):
    task.step()
    time.sleep(0.01)
"""


@pytest.mark.parametrize("direct_unicast", [True, False])
def test_probes_take_the_link_itself_and_not_the_route_round_it(direct_unicast):
    """As babeld would have it, each node's route to the other leads through a third, which does forward."""
    with contextlib.ExitStack() as stack:
        a, b, c, air = (stack.enter_context(contextlib.closing(Box(own_network=True))) for _ in range(4))
        air.sh("ip link add air up type bridge")
        for number, box in enumerate((a, b, c), 1):
            cable(box, "wlan0", air, f"port{number}")
            air.sh(f"ip link set port{number} master air")
            box.sh(f"ip address add 10.77.0.{number}/32 dev wlan0")
        c.sh("ip route add 10.77.0.0/24 dev wlan0; cd /proc/sys/net/ipv4; echo 1 > ip_forward")
        a.sh("ip route add 10.77.0.2 via 10.77.0.3 dev wlan0 onlink")
        b.sh("ip route add 10.77.0.1 via 10.77.0.3 dev wlan0 onlink")
        if not direct_unicast:
            rule = 'iifname "port1" oifname "port2" ip daddr != 255.255.255.255 drop'
            air.sh(
                "nft -f -", f"table bridge air {{ chain air {{ type filter hook forward priority 0; {rule}; }}; }}\n"
            )
        nodes = [box.inside(sys.executable, "-c", NODE, name, folder=ROOT) for box, name in ((a, "a"), (b, "b"))]
        running = [subprocess.Popen(each, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) for each in nodes]
        ((node, answered, sent, rtt_ms),) = json.loads(running[0].stdout.readline())
    for process in running:
        process.communicate()
    assert node == "b" and sent > 0
    assert (answered == sent and 0 <= rtt_ms < 1000) if direct_unicast else (answered, rtt_ms) == (0, None)
