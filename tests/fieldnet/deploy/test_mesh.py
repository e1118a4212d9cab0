"""Routes and throughput, over real babeld and sshd on two hosts."""

import pytest

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.mesh import judge_mesh
from fieldnet.deploy.provision import host_variables
from fieldnet.deploy.remote import network
from tests.fieldnet.deploy.hosts import Laptop, cable
from tests.fieldnet.deploy.plans import QUIET, row_plan
from tests.fieldnet.deploy.testbed import role_template
from tests.support import FIXTURES, program, wait_for

SOUND = {"state": "active", "bssid": None, "routes": ["10.77.0.1", "10.77.0.2"], "rival": False}


@pytest.mark.parametrize(
    ("node", "found", "ok", "detail"),
    [
        (1, {}, True, "routes to 1 of"),
        (1, {"routes": ["10.77.0.3"]}, False, "no route to the base station"),
        (0, {"routes": ["10.77.0.99"]}, False, "no route to any other node"),
        (1, {"rival": True}, False, "stock babeld"),
        (1, {"state": "activating"}, False, "has not joined"),
        (1, {"routes": None}, False, "has not joined"),
    ],
)
def test_a_mesh_is_judged_by_its_routes(node, found, ok, detail):
    inventory = Fleet.load(FIXTURES / "formats" / "inventory-1.toml").inventory
    state = judge_mesh(inventory, inventory.nodes[node], SOUND | found)
    assert (state.ok, detail in state.detail, bool(state.advice)) == (ok, True, not ok)


@pytest.mark.parametrize(("process", "rival"), [("running", True), ("exited", False)])
def test_a_stock_babeld_unit_that_started_nothing_is_no_rival(tmp_path, monkeypatch, process, rival):
    (tmp_path / "systemctl").write_text(f'#!/bin/sh\ncase "$*" in *SubState*) echo {process};; *) echo active;; esac')
    (tmp_path / "systemctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(network, "MESH_UNIT", tmp_path)
    assert network.mesh(None, "wlan0")["rival"] is rival


def test_throughput_follows_the_link_and_a_lost_route_is_named(lab):
    laptop, hosts = lab.keep(Laptop(lab)), [lab.host(name, own_network=True) for name in "ab"]
    nodes = [
        host.entry(host.name, host=f"192.0.2.{4 * number + 2}", address=f"10.77.0.{number}")
        for number, host in enumerate(hosts, 1)
    ]
    lab.write_inventory(nodes, base={"node": "a"}, mesh={"country": "CH"}, agent=QUIET)
    fleet, (base, far) = Fleet.load(lab.inventory), hosts
    cable(base, "wlan0", far, "wlan0")
    for number, (host, entry) in enumerate(zip(hosts, fleet.inventory.nodes, strict=True), 1):
        cable(laptop, f"wire{number}", host, "eth0")
        laptop.sh(f"ip address add 192.0.2.{4 * number + 1}/30 dev wire{number}")
        host.sh(f"ip address add {entry.host}/30 dev eth0; ip address add {entry.address}/32 dev wlan0")
        (host.home / "babel").write_text(role_template("babeld.conf", host_variables(fleet, entry)))
        host.start(program("babeld"), "-c", host.home / "babel", "-I", "", "-S", "/run/babel", log=host.home / "log")
    row_plan("a", "b").save(lab.desk / "plan.json")
    laptop.fieldnet("trust", "--yes")
    wait_for(lambda: all(" via " in host.sh("ip route show proto babel") for host in hosts), "routes")
    laptop.fieldnet("deploy", "plan.json")

    def rule(text):
        chain = "chain in { type filter hook input priority 0; iifname wlan0 " + text + "; }"
        base.sh(
            f"{program('nft')} -f -", stdin=f"table inet air\nflush table inet air\ntable inet air {{\n{chain}\n}}\n"
        )

    def measured(code):
        [node] = laptop.fieldnet("fleet", "throughput", "--duration", "1", code=code)["nodes"]
        return node

    def mesh_check():
        [node] = laptop.fieldnet("doctor", "b", code=None)["nodes"][1:]
        return next((check["ok"], check["detail"]) for check in node["checks"] if check["name"] == "mesh")

    assert mesh_check() == (True, "routes to 1 of 1 other machine")
    rule("meta l4proto tcp quota over 250000 bytes meta length > 200 drop")
    assert 1 < measured(0)["mbit_s"] <= 2, "what arrived, and not what was sent"

    rule("drop")
    wait_for(lambda: " via " not in far.sh("ip route show proto babel"), "the route to end")
    assert mesh_check() == (False, "no route to the base station")
    assert "no route to the base station" in laptop.fieldnet("status", "b", code=1)["nodes"][0]["faults"]
    assert "does not get through" in measured(1)["problem"]


@pytest.mark.parametrize(
    ("tables", "words", "cause"),
    [
        ({}, [], "no base station"),
        ({"base": {"node": "a"}}, ["a"], "cannot send to itself"),
        ({"base": {"node": "a"}}, ["--duration", "600"], "0.1 to 60 s"),
    ],
)
def test_throughput_that_cannot_be_measured(cli, lab, tables, words, cause):
    lab.write_inventory([{"id": "a", "host": "127.0.0.1:1"}, {"id": "b", "host": "127.0.0.1:2"}], **tables)
    done = cli("fleet", "throughput", *words)
    assert (done.code, cause in done.err) == (2, True)
