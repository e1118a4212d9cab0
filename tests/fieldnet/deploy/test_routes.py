"""Routes that lead to a stranger, entries that lead to one Pi, and a broker behind a gateway."""

import shutil
import time

import cv2
import numpy as np
import pytest

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.reach import reaching
from tests.fieldnet.deploy.hosts import Laptop, cable
from tests.fieldnet.deploy.plans import QUIET, row_plan
from tests.fieldnet.deploy.test_ssh import faults
from tests.support import free_port, program, wait_for
from validation.log.runlog import Reading, RunLog


def move(host, bind, port):
    host.bind, host.port = bind, port
    host.reflash()


@pytest.fixture
def two_ways(lab):
    """Node b, and a stranger that may take its name. Loopback addresses stand in for the bench and the mesh."""
    base, node, stranger = (lab.host(name) for name in ("base", "node", "stranger"))
    move(node, "127.0.0.2", node.port)
    lab.write_inventory([base.entry("a"), node.entry("b", address="127.0.0.2")], base={"node": "a"})
    return node, stranger


def test_a_route_to_a_stranger_is_passed_over(cli, lab, two_ways):
    node, stranger = two_ways
    assert cli("trust", "--yes").code == 0
    trusted = (lab.desk / ".fieldnet/known_hosts").read_text()
    move(stranger, "127.0.0.1", node.port)
    assert faults(cli)["b"] == "not deployed"
    assert cli("trust", "--yes").code == 0
    node.stop_sshd()
    assert "has changed" in faults(cli)["b"]
    assert cli("trust", "--yes").code == 1
    assert (lab.desk / ".fieldnet/known_hosts").read_text() == trusted
    assert stranger.logins() == 0


def test_routes_that_disagree_are_not_trusted_at_first_sight(cli, lab, two_ways):
    node, stranger = two_ways
    move(stranger, "127.0.0.1", node.port)
    result = cli("trust", "--yes")
    assert (result.code, "one is another machine" in result.out) == (1, True)
    assert f":{node.port} " not in (lab.desk / ".fieldnet/known_hosts").read_text()


@pytest.mark.parametrize("folder", ["fieldnet", "another"])
def test_two_entries_that_are_one_pi_are_refused_before_anything_changes(cli, lab, folder):
    host = lab.host("one")
    twin = host.entry("b", host=f"localhost:{host.port}", folder=str(host.home / folder))
    lab.write_inventory([host.entry("a"), twin], broker=f"mqtt://127.0.0.1:{free_port()}", agent=QUIET)
    row_plan("a", "b").save("plan.json")
    cli("trust", "--yes")
    for command in (["deploy", "plan.json"], ["deploy", "plan.json", "--only", "b"], ["fleet", "run", "true"]):
        result = cli(*command)
        assert (result.code, "are the same Pi" in result.err) == (2, True)
    assert not (host.home / folder).exists()
    lab.write_inventory([{"id": "a", "host": host.host}], spares=[{"host": twin["host"]}])
    (lab.desk / "site.yml").write_text("[]")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fieldnet.deploy.provision.bundled", lambda _: lab.desk)
        assert "are the same Pi" in cli("provision").err


def test_cards_that_share_a_host_key_are_still_two_pis(cli, lab, monkeypatch):
    one = lab.host("one")
    monkeypatch.setattr("tests.fieldnet.deploy.hosts.write_key", lambda path: shutil.copy(one.home / "host_key", path))
    lab.write_inventory([{"id": "a", "host": one.host}, {"id": "b", "host": lab.host("two").host}])
    cli("trust", "--yes")
    assert len(set(Fleet.load(lab.inventory).known_hosts.by_name().values())) == 1
    assert cli("fleet", "run", "true").code == 0


def test_a_broker_that_is_reached_directly_needs_no_ssh_key(lab):
    lab.write_inventory([{"id": "a", "host": "127.0.0.1"}], {"key": "on-another-laptop"}, base={"node": "a"})
    with reaching(lab.inventory, None) as (broker, _, _):
        assert broker == "mqtts://127.0.0.1:8883"


def test_what_deploys_through_a_gateway_collects_through_it_and_outlasts_a_dropped_session(lab):
    program("mosquitto")
    laptop, gateway, pi = lab.keep(Laptop(lab)), lab.host("gateway", True), lab.host("pi", True)
    for near, far, network in ((laptop, gateway, "192.0.2"), (gateway, pi, "198.51.100")):
        cable(near, "inward", far, "outward")
        near.sh(f"ip address add {network}.1/30 dev inward")
        far.sh(f"ip address add {network}.2/30 dev outward")
    cv2.imwrite(str(pi.home / "frame.png"), np.random.default_rng(0).integers(0, 255, (64, 64), np.uint8))
    agent = QUIET | {"camera": {"source": str(pi.home / "frame.png")}, "health_s": 1}
    lab.write_inventory([pi.entry("a", host="198.51.100.2")], {"gateway": "192.0.2.2"}, base={"node": "a"}, agent=agent)
    row_plan("a").save("plan.json")
    laptop.fieldnet("trust", "--yes")
    laptop.fieldnet("deploy", "plan.json")
    assert laptop.fieldnet("snapshot", "a", "-i", "inventory.toml")["bytes"] > 0

    def heard_after(moment_s):
        readings = (each for each in RunLog("run").reader() if isinstance(each, Reading))
        return any((each.time_s or 0) > moment_s for each in readings)

    RunLog.create("run", row_plan("a"))
    collect = laptop.command("collect", "-o", "run", "-i", "inventory.toml")
    laptop.start(*collect, log=lab.desk / "collect.log", folder=lab.desk)
    started_s = time.time()
    wait_for(lambda: heard_after(started_s), "a reading")
    gateway.sh("kill $(ps -o pid= -u pi)")
    dropped_s = time.time()
    wait_for(lambda: heard_after(dropped_s + 1), "a reading through a new session")
