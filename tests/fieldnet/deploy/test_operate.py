"""`fieldnet fleet`, against real sshds. A script stands in for systemd's timers."""

import pytest

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.operate import power_off
from tests.fieldnet.deploy.hosts import Laptop, cable
from tests.fieldnet.deploy.plans import QUIET, row_plan
from tests.support import free_port


@pytest.fixture
def pair(lab, cli):
    hosts = lab.host("one"), lab.host("two")
    nodes = [host.entry(name) for name, host in zip("ab", hosts, strict=True)]
    lab.write_inventory(nodes, broker=f"mqtt://127.0.0.1:{free_port()}", agent=QUIET)
    cli("trust", "--yes")
    return hosts


def test_a_command_runs_on_all_or_some_and_each_failure_is_named(cli, pair):
    assert cli("fleet", "run", "echo $(id -un); echo '\033[2J' >&2").out.splitlines() == [
        *("a | pi", "a | ?[2J", "b | pi", "b | ?[2J", "It succeeded.")
    ]
    assert cli("fleet", "run", "--sudo", "--only", "b", "--", "id", "-un").out == "b | root\nIt succeeded.\n"
    pair[1].stop_sshd()
    failed = cli("fleet", "run", "exit 3")
    assert failed.code == 1
    assert "a ! exit code 3" in failed.out and "b ! cannot reach" in failed.out
    assert cli("fleet", "run", " ").code == cli("fleet", "run", "true", "--only", "c").code == 2


def test_a_command_that_hangs_or_floods_is_ended(cli, pair):
    (hung,) = cli("fleet", "run", "echo so far; sleep 300", "--timeout", "1", "--only", "a", "--json").json["nodes"]
    assert (hung["out"], hung["code"], "ended after 1 s" in hung["problem"]) == ("so far\n", None, True)
    assert "sleep" not in pair[0].sh("ps -e")
    (flood,) = cli("fleet", "run", "head -c 3000000 /dev/zero; sleep 300", "--only", "a", "--json").json["nodes"]
    assert (len(flood["out"]), "more than 1 MB" in flood["problem"]) == (1_000_000, True)


def test_agents_stop_and_start(cli, pair):
    def results(*arguments):
        return [each["result"] for each in cli("fleet", *arguments, "--json").json["machines"]]

    def states():
        return [each["state"] for each in cli("status", "--json").json["nodes"]]

    assert "not deployed. Run fieldnet deploy" in cli("fleet", "start").out
    row_plan("a", "b").save("plan.json")
    cli("deploy", "plan.json")
    assert (results("stop", "b"), states()) == (["stopped"], ["running", "stopped"])
    assert (results("start"), states()) == (["running already", "running"], ["running", "running"])


@pytest.fixture
def chain(lab):
    """laptop - base - near - far, with side beside near. The inventory's order is none of these."""
    laptop = lab.keep(Laptop(lab))
    hosts = {name: lab.host(name, own_network=True) for name in ("near", "base", "far", "side")}
    address = {name: f"10.77.0.{number}" for number, name in enumerate(hosts, 1)}
    cable(laptop, "wire", hosts["base"], "eth0")
    laptop.sh("ip address add 192.0.2.1/30 dev wire")
    hosts["base"].sh("ip address add 192.0.2.2/30 dev eth0")
    for name, host in hosts.items():
        host.sh(f"ip address add {address[name]}/32 dev lo; sysctl -q net.ipv4.ip_forward=1")
        timer = f'#!/bin/sh\n[ ! -e {host.home}/broken ] && echo "{name} $1 $4" >> {lab.folder}/timers\n'
        host.sh("mount -t tmpfs bin /usr/local/bin; cd /usr/local/bin; cat > systemd-run; chmod 755 *", stdin=timer)
    for a, b in (("base", "near"), ("near", "far"), ("base", "side")):
        cable(hosts[a], f"to-{b}", hosts[b], f"to-{a}")
    ways = {
        "base": "near:near far:near side:side",
        "near": "base:base far:far",
        "far": "base:near",
        "side": "base:base",
    }
    for name, routes in ways.items():
        for goal, via in (route.split(":") for route in routes.split()):
            hosts[name].sh(f"ip route add {address[goal]} via {address[via]} dev to-{via} onlink")
    nodes = [
        host.entry(name, host="192.0.2.2" if name == "base" else address[name], address=address[name])
        for name, host in hosts.items()
    ]
    lab.write_inventory(nodes, base={"node": "base"}, spares=[{"host": "198.51.100.1"}])
    laptop.fieldnet("trust", "--yes", *hosts)
    return laptop, hosts


def timers(lab):
    """Those set since the last look, in the order in which they were."""
    rows = [line.replace("--on-active=", "").split() for line in (lab.folder / "timers").read_text().splitlines()]
    (lab.folder / "timers").unlink()
    return [(name, int(delay_s), action) for name, delay_s, action in rows]


def test_reboots_are_staggered_and_power_goes_farthest_first(cli, lab, chain):
    laptop, hosts = chain
    done = laptop.fieldnet("fleet", "reboot", "--stagger", "600")["machines"]
    assert [(each["name"], each["hops"]) for each in done] == [("far", 2), ("near", 1), ("side", 1), ("base", 0)]
    delays = {name: delay_s for name, delay_s, action in timers(lab) if action == "reboot"}
    assert delays == pytest.approx({"far": 15, "near": 615, "side": 715, "base": 1315}, abs=40)

    assert cli("fleet", "poweroff").code == 2
    laptop.fieldnet("fleet", "poweroff", "--yes")
    told = [name for name, _, action in timers(lab) if action == "poweroff"]
    assert (told[0], set(told[1:3]), told[3:]) == ("far", {"near", "side"}, ["base"])

    (hosts["far"].home / "broken").touch()
    done = laptop.fieldnet("fleet", "poweroff", "--yes", code=1)["machines"]
    assert [each["result"] for each in done] == ["failed", "left on", "powers off", "left on"]
    assert [name for name, *_ in timers(lab)] == ["side"]

    laptop.start(*laptop.command("fleet", "poweroff", "near", "--yes"), log=lab.desk / "said", folder=lab.desk).wait()
    said = (lab.desk / "said").read_text()
    assert "far stays on, and reports through near" in said and "no answer from" not in said


def test_before_the_power_goes_a_node_that_cannot_be_told_is_named(lab, pair):
    pair[1].stop_sshd()
    asked = []
    with Fleet.load(lab.inventory) as fleet:
        power_off(fleet, fleet.machines(), lambda *question: asked.append(question))
    [(going, [warning])] = asked
    assert going == ["a"] and warning.startswith("no answer from b:")


def test_provision_staggers_its_reboots_too(lab, chain):
    laptop, hosts = chain
    for host in hosts.values():
        host.sh("touch /run/fieldnet-reboot-needed")
    lab.write_inventory(
        [{"id": "base", "host": "192.0.2.2", "address": "10.77.0.2"}]
        + [{"id": name, "host": f"10.77.0.{n}", "address": f"10.77.0.{n}"} for name, n in (("near", 1), ("far", 3))],
        base={"node": "base"},
    )
    laptop.use_playbook("- {hosts: all, gather_facts: false, tasks: [ping: ]}")
    done = laptop.fieldnet("provision", "--reboot")
    assert all(each["reboots_in_s"] for each in done["machines"])
    (far, far_s, _), (near, near_s, _), (base, base_s, _) = timers(lab)
    assert (far, near, base) == ("far", "near", "base")
    assert far_s < near_s < base_s
