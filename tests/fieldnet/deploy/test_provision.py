"""The playbook's parts, and how `provision` runs it. test_rehearsal.py runs it whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jinja2
import pytest
import yaml

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.provision import host_variables
from fieldnet.resources import bundled
from tests.fieldnet.deploy.hosts import SUDO_PASSWORD, Box, cable
from tests.fieldnet.deploy.testbed import role_template
from tests.support import FIXTURES, program, require

ROLE = bundled("ansible") / "roles" / "fieldnet"
# Stands in for the playbook, which must never run on this machine's own files.
HARMLESS = """
- hosts: all
  become: true
  gather_facts: false
  tasks:
    - command: id -u
      register: user
      changed_when: fieldnet_is_base
      failed_when: user.stdout != "0" or fieldnet_gps_device == "/dev/broken"
"""


@pytest.fixture
def variables(tmp_path):
    """Of the base station and of another node."""
    fleet = Fleet.load(FIXTURES / "formats" / "inventory-1.toml")
    fleet.secrets_dir = tmp_path / "secrets"
    return [host_variables(fleet, node) for node in fleet.nodes()]


def test_ansible_lint_is_clean(tmp_path):
    lint = Path(sys.executable).with_name("ansible-lint")
    require(lint.exists(), "ansible-lint")
    environment = os.environ | {"PATH": f"{lint.parent}:{os.environ['PATH']}", "ANSIBLE_HOME": str(tmp_path)}
    command = [lint, "--offline", "--strict", "--profile", "production", "--enable-list", "only-builtins", "site.yml"]
    done = subprocess.run(
        command, cwd=bundled("ansible"), env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_it_runs_through_a_gateway_with_a_sudo_password_and_reports_each_machine(cli, lab, monkeypatch):
    gateway, one, two, stranger = (lab.host(name) for name in ("gateway", "one", "two", "stranger"))
    nodes = [{"id": name, "host": host.host} for name, host in (("{{ a }}", one), ("b", two), ("c", stranger))]
    nodes[1]["gps_device"] = "/dev/broken"
    lab.write_inventory(nodes, {"user": "guarded", "gateway": gateway.host}, base={"node": "{{ a }}"})
    (lab.desk / "site.yml").write_text(HARMLESS)
    monkeypatch.setattr("fieldnet.deploy.provision.bundled", lambda _: lab.desk)
    monkeypatch.setenv("FIELDNET_SUDO_PASSWORD", SUDO_PASSWORD)
    cli("trust", "--yes", "{{ a }}", "b")
    result = cli("provision", "--json")
    a, b, c = result.json["machines"]
    assert (result.code, a["changes"], a["problem"]) == (1, 1, ""), result.err
    assert "Ansible failed" in b["problem"]
    assert "not trusted" in c["problem"]
    assert gateway.logins() >= 4, "Ansible's own connections pass through it"
    assert SUDO_PASSWORD not in result.out + result.err


@pytest.mark.parametrize(
    ("session", "answer"),
    [
        ("192.0.2.1 5 192.0.2.2 22", "radio-free"),
        ("fe80::1%eth0 5 fe80::2%eth0 22", "radio-free"),
        ("198.51.100.1 5 198.51.100.2 22", "radio-in-use"),
        ("198.51.100.1 5 192.0.2.2 22", "radio-in-use"),
        ("192.0.2.1 5 198.51.100.2 22", "radio-in-use"),
        ("fe80::1%wlan0 5 fe80::2%wlan0 22", "radio-in-use"),
        ("127.0.0.1 5 127.0.0.1 22", "radio-in-use"),
        ("", "radio-in-use"),
    ],
)
def test_the_radio_counts_as_free_only_if_the_session_is_known_not_to_need_it(lab, session, answer):
    box = lab.keep(Box(own_network=True))
    cable(box, "eth0", box, "wlan0")
    box.sh("ip address add 192.0.2.2/24 dev eth0; ip address add 198.51.100.2/24 dev wlan0")
    script = (ROLE / "files" / "carries-session.sh").read_text()
    assert box.sh(f"SSH_CONNECTION='{session}' sh -s wlan0", stdin=script) == f"{answer}\n"


def test_the_radio_is_released_and_unblocked_before_it_joins_an_ad_hoc_cell(variables, tmp_path):
    for name in ("systemctl", "nmcli", "iw", "rfkill", "ip", "sysctl"):
        (tmp_path / name).write_text(f'#!/bin/sh\necho "{name} $*"\n')
        (tmp_path / name).chmod(0o755)
    script = role_template("join-mesh", variables[1])
    calls = subprocess.check_output(["/bin/sh", "-c", script], env={"PATH": str(tmp_path)}, text=True).splitlines()
    steps = [
        "nmcli general reload conf",
        "systemctl stop wpa_supplicant@wlan0",
        "iw reg set PT",
        "rfkill unblock wifi",
        "iw dev wlan0 set type ibss",
        "iw dev wlan0 ibss join trial 2462 fixed-freq",
        "ip address replace 10.77.0.2/32 dev wlan0",
    ]
    assert [call for call in calls if call in steps] == steps
    assert "unmanaged-devices+=interface-name:wlan0" in role_template("fieldnet-mesh.conf", variables[1])


@pytest.mark.parametrize(("in_use", "state"), [(False, "stopped"), (True, "as it is")])
def test_the_stock_babeld_is_masked_before_the_mesh_starts_and_not_stopped_under_one_in_use(in_use, state):
    tasks = yaml.safe_load((ROLE / "tasks" / "mesh.yml").read_text())
    units = [task["ansible.builtin.systemd_service"] for task in tasks if "ansible.builtin.systemd_service" in task]
    assert (units[0]["name"], units[0]["masked"]) == ("babeld", True)
    assert jinja2.Template(units[0]["state"]).render(fieldnet_radio_in_use=in_use, omit="as it is") == state


def test_the_search_for_a_cell_starts_with_the_mesh_and_knows_the_base_station(variables):
    unit = role_template("fieldnet-rejoin.service", variables[1])
    assert "rejoin.py wlan0 trial 2462 10.77.0.2 10.77.0.1\n" in unit
    baseless = role_template("fieldnet-rejoin.service", variables[1] | {"fieldnet_base_address": ""})
    assert baseless == unit, "with nobody to look for, it would leave a sound mesh for any cell that it sees"
    assert "Wants=fieldnet-rejoin.service" in role_template("fieldnet-mesh.service", variables[1])
    assert "[Install]" not in unit, "started alone, it would take a radio off the home Wi-Fi"


def test_the_time_is_noted_where_systemd_reads_it_at_boot():
    unit = (ROLE / "files" / "fieldnet-clock.service").read_text()
    [noted] = set(re.findall(r"touch ([\w/-]+)", unit))
    program("systemd-analyze")
    assert any(noted.encode() in path.read_bytes() for path in Path("/usr/lib").glob("*/systemd/libsystemd-*"))


def test_nodes_take_the_time_from_a_base_station_that_needs_no_internet(variables):
    base, node = (role_template("chrony.conf", each).splitlines() for each in variables)
    assert {"local stratum 10", "allow 10.77.0.0/24"} <= set(base)
    assert [line.split()[1] for line in node if line.startswith(("server", "pool"))] == ["10.77.0.1"]
    assert "makestep 1 -1" in node


def test_the_agents_libraries_come_from_apt_and_never_from_pip():
    defaults = yaml.safe_load((ROLE / "defaults" / "main.yml").read_text())
    packages = defaults["fieldnet_packages"] + defaults["fieldnet_pi_packages"]
    assert {"python3-picamera2", "python3-numpy", "python3-opencv", "python3-paho-mqtt"} <= set(packages)
    assert not any("builtin.pip" in path.read_text() for path in ROLE.rglob("*.yml"))


@pytest.mark.parametrize("unit", ["fieldnet-agent.service", "fieldnet-broker.service"])
def test_systemd_finds_the_units_hardened(variables, tmp_path, unit):
    (tmp_path / unit).write_text(role_template(unit, variables[0]))
    command = [program("systemd-analyze"), "security", "--offline=true", tmp_path / unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert unit not in done.stderr, "systemd warns of a setting"
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", done.stdout)[1]) < 2.5


@pytest.mark.parametrize("folder", ["~/fieldnet", "/home/pi/fieldnet", "/opt/{{ x }}", "/var/tmp/fieldnet"])
def test_a_folder_that_the_unit_could_not_use_is_refused(cli, lab, folder):
    lab.write_inventory([{"id": "a", "host": "127.0.0.1:1", "folder": folder}])
    result = cli("provision")
    assert (result.code, "cannot run from the folder" in result.err) == (2, True)
