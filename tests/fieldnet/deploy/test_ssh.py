"""Reaching machines: host keys, gateways and sudo, against a real sshd."""

import pytest

from fieldnet.deploy.fleet import Fleet
from tests.fieldnet.deploy.hosts import SUDO_PASSWORD, write_key


def faults(cli):
    return {node["name"]: " ".join(node["faults"]) or node["state"] for node in cli("status", "--json").json["nodes"]}


@pytest.fixture
def host(lab):
    host = lab.host("one")
    lab.write_inventory([host.entry("a")])
    return host


def test_an_unknown_key_is_refused_until_the_user_trusts_it(cli, host):
    assert "not trusted yet. Run fieldnet trust" in faults(cli)["a"]
    unasked = cli("trust")
    assert (unasked.code, "--yes" in unasked.err) == (1, True)
    assert "not trusted yet" in faults(cli)["a"]
    assert host.logins() == 0
    (shown,) = cli("trust", "--yes", "--json").json["machines"]
    assert shown["fingerprint"] in host.sh(f"ssh-keygen -lf {host.home}/host_key")
    assert faults(cli) == {"a": "not deployed"}


def test_a_changed_key_is_refused_even_by_trust(cli, host):
    cli("trust", "--yes")
    host.reflash()
    again = cli("trust", "--yes", "--json")
    assert (again.code, again.json["machines"][0]["state"]) == (1, "changed")
    assert "has changed" in faults(cli)["a"]
    assert host.logins() == 0
    assert cli("trust", "--forget").code == 2
    assert cli("trust", "--forget", "a").code == cli("trust", "--yes").code == 0
    assert faults(cli) == {"a": "not deployed"}


def test_a_gateway_carries_every_connection_and_its_key_is_checked_too(cli, lab):
    gateway, one, two = (lab.host(name) for name in ("gateway", "one", "two"))
    lab.write_inventory([one.entry("a"), two.entry("b")], ssh={"gateway": gateway.host})
    assert cli("trust", "--yes").code == 0
    gateway.reflash()
    assert all("its gateway failed" in fault and "has changed" in fault for fault in faults(cli).values())
    cli("trust", "--forget", "gateway")
    cli("trust", "--yes")
    before = gateway.logins()
    assert faults(cli) == {"a": "not deployed", "b": "not deployed"}
    assert gateway.logins() == before + 1


def test_a_wrong_login_and_a_dead_host_each_say_so(cli, lab, host):
    cli("trust", "--yes")
    write_key(lab.desk / "key")
    assert "refused the login of 'pi'" in faults(cli)["a"]
    host.stop_sshd()
    assert "cannot reach" in faults(cli)["a"]
    assert cli("logs", "a").code == 1


def test_sudo_takes_its_password_from_the_environment_and_never_shows_it(cli, lab, host, monkeypatch):
    lab.write_inventory([host.entry("a")], ssh={"user": "guarded"})
    cli("trust", "--yes")
    assert "sudo needs a password" in faults(cli)["a"]
    monkeypatch.setenv("FIELDNET_SUDO_PASSWORD", "not-this-one")
    wrong = cli("status")
    assert "sudo refused the password" in wrong.out
    assert "not-this-one" not in wrong.out + wrong.err
    monkeypatch.setenv("FIELDNET_SUDO_PASSWORD", SUDO_PASSWORD)
    assert faults(cli) == {"a": "not deployed"}


def test_the_password_is_asked_for_once_and_the_whole_command_runs_as_root(cli, lab, host):
    lab.write_inventory([host.entry("a"), lab.host("two").entry("b")], ssh={"user": "guarded"})
    cli("trust", "--yes")
    asked = []
    with Fleet.load(lab.inventory, lambda: asked.append(1) or SUDO_PASSWORD) as fleet:
        for node in fleet.nodes():
            program = "import os; print('x && y', end=' '); print(os.geteuid(), input())"
            assert fleet.transport(node).run_python(program, b"input\n", 60).out == b"x && y 0 input\n"
    assert asked == [1]


@pytest.mark.parametrize("sudo", [True, False])
def test_a_tilde_is_the_home_of_the_user_who_logs_in(cli, lab, host, sudo):
    lab.write_inventory([host.entry("a", folder="~/my nodes")], ssh={"sudo": sudo})
    cli("trust", "--yes")
    with Fleet.load(lab.inventory) as fleet:
        assert fleet.target(fleet.nodes()[0]).inspect().home == f"{lab.folder}/my nodes/agent"


def test_a_machine_with_no_python_is_named(cli, lab, host):
    lab.write_inventory([host.entry("a")], ssh={"python": "/no/python3"})
    cli("trust", "--yes")
    assert "/no/python3: command not found" in faults(cli)["a"]
