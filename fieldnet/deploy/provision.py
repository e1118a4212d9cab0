"""Running the playbook in ansible/ on the inventory's machines, by the same routes and host keys as a deploy."""

from __future__ import annotations

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fieldnet.collect.credentials import Credentials
from fieldnet.deploy.ansible_ssh import alias, ssh_config
from fieldnet.deploy.edit import assign_addresses
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Machine, label
from fieldnet.deploy.operate import reboot_machines
from fieldnet.deploy.release import PARALLEL, in_parallel
from fieldnet.deploy.transport import HostError
from fieldnet.deploy.twins import refuse_twins
from fieldnet.resources import bundled
from planner.errors import InputError
from planner.support.files import write_atomic

_RECAP = re.compile(r"(\S+)\s+: ok=\d+\s+changed=(\d+)\s+unreachable=(\d+)\s+failed=(\d+)")


@dataclass(frozen=True)
class Provisioned:
    name: str
    changes: int = 0
    reboot_needed: bool = False
    problem: str = ""
    reboots_in_s: int | None = None


def provision_fleet(
    fleet: Fleet,
    only: Sequence[str] = (),
    progress: Callable[[str], None] = lambda message: None,
    *,
    reboot: bool = False,
) -> list[Provisioned]:
    """Machines that have no mesh address yet get one, in the inventory. `progress` gets Ansible's output.
    With `reboot`, the machines whose changes wait for a reboot get one, in turn."""
    _check_possible(fleet, fleet.machines(only))
    refuse_twins(fleet, fleet.machines(only))
    assign_addresses(fleet.path, fleet.inventory)
    fleet.reload()
    machines = fleet.machines(only)
    problems = in_parallel(lambda machine: _problem(fleet, machine), machines)
    ready = [machine for machine, problem in zip(machines, problems, strict=True) if not problem]
    recap = _run_playbook(fleet, ready, progress) if ready else {}
    fleet.close()  # Our connections may have run over a radio that has joined the mesh since.

    def outcome(machine: Machine, problem: str) -> Provisioned:
        changes, failed = recap.get(alias(fleet.transport(machine)), (0, True))
        if problem or failed:
            return Provisioned(label(machine), changes, problem=problem or "Ansible failed; its output says where")
        try:
            return Provisioned(label(machine), changes, fleet.target(machine).inspect().reboot_needed)
        except HostError as error:
            return Provisioned(label(machine), changes, problem=str(error))

    done = in_parallel(lambda pair: outcome(*pair), zip(machines, problems, strict=True))
    due = [machine for machine, each in zip(machines, done, strict=True) if reboot and each.reboot_needed]
    timers = {each.name: each for each in reboot_machines(fleet, due)}
    return [
        replace(each, problem=timer.problem, reboots_in_s=timer.in_s) if (timer := timers.get(each.name)) else each
        for each in done
    ]


def host_variables(fleet: Fleet, machine: Machine) -> dict[str, Any]:
    """The role's variables for one machine; ansible/roles/fieldnet/defaults explains them."""
    inventory, base = fleet.inventory, fleet.inventory.base_machine
    variables = {
        "folder": machine.folder,
        "is_base": base is not None and base.host == machine.host,
        "base_address": fleet.address_of(base) if base else "",
        "gps_device": machine.gps_device or "",
    }
    if inventory.mesh:
        variables |= inventory.mesh.model_dump(mode="json")
        variables |= {
            "address": str(machine.address),
            "first_address": str(inventory.nodes[0].address),
            "routing_key": Credentials.ensure(fleet.secrets_dir).derive("routes"),
        }
    return {f"fieldnet_{name}": value for name, value in variables.items()}


def check_tools() -> None:
    """Refuse if this computer cannot provision."""
    if sys.platform == "win32":
        raise InputError("provisioning needs Ansible, which does not run on Windows", "Run this one command in WSL")
    if importlib.util.find_spec("ansible.cli") is None:
        raise InputError("provisioning needs ansible-core", 'Run pip install ".[provision]" in the checkout')
    if shutil.which("ssh") is None:
        raise InputError("provisioning needs the ssh command", "Install the OpenSSH client")


def _check_possible(fleet: Fleet, machines: Sequence[Machine]) -> None:
    check_tools()
    for machine in machines:
        if not re.fullmatch(r"/(opt|srv|var|usr/local)(/[\w.-]+)+", machine.folder) or "/tmp/" in machine.folder:
            cause = f"the agent's unit cannot run from the folder {machine.folder} of {label(machine)}"
            raise InputError(cause, "Use a plain name under /opt, /srv or /var", path=fleet.path)
        if not fleet.inventory.ssh.sudo and fleet.transport(machine).profile.user != "root":
            raise InputError("provisioning needs root", "Remove sudo = false", path=fleet.path)


def _problem(fleet: Fleet, machine: Machine) -> str:
    """Our own connection finds the route, and words a refused key or password better than Ansible does."""
    try:
        fleet.transport(machine).connect()
        fleet.transport(machine).sudo()
    except HostError as error:
        return str(error)
    return ""


def _run_playbook(
    fleet: Fleet, machines: Sequence[Machine], progress: Callable[[str], None]
) -> dict[str, tuple[int, bool]]:
    """For each host, the number of changes and whether it failed."""
    transports = [fleet.transport(machine) for machine in machines]
    addresses = {str(machine.address) for machine in fleet.inventory.machines}
    hosts = {alias(fleet.transport(machine)): host_variables(fleet, machine) for machine in machines}
    shared = {
        "ansible_python_interpreter": "/usr/bin/python3",
        # Ansible looks for sudo's prompt at the start of a line, which a login shell's greeting may have left open.
        "ansible_become_exe": "echo && echo >&2 && sudo",
        "fieldnet_mesh_in_use": any(each.route and each.route.address in addresses for each in transports),
    }
    # Under /tmp, because the path of SSH's control socket has to be short.
    with tempfile.TemporaryDirectory(prefix="fieldnet-", dir="/tmp") as name:
        folder = Path(name)
        write_atomic(folder / "hosts.json", json.dumps({"all": {"hosts": hosts, "vars": shared}}), mode=0o600)
        write_atomic(folder / "ansible.cfg", _ansible_config(folder))
        environment = {key: value for key, value in os.environ.items() if not key.startswith("ANSIBLE_")}
        environment |= {"ANSIBLE_CONFIG": str(folder / "ansible.cfg"), "PYTHONWARNINGS": "ignore"}
        if any(transport.sudo()[1] for transport in transports):
            environment["ANSIBLE_BECOME_PASS"] = fleet.sudo_password() or ""
        command = [sys.executable, "-u", "-m", "ansible", "playbook", str(bundled("ansible") / "site.yml")]
        with ssh_config(transports, fleet.known_hosts.path, folder):
            return _follow(command, folder, environment, progress)


def _ansible_config(folder: Path) -> str:
    return f"""\
[defaults]
inventory = {folder}/hosts.json
home = {folder}
forks = {PARALLEL}
timeout = 60
nocolor = true
nocows = true
display_skipped_hosts = false
callback_result_format = yaml

[ssh_connection]
ssh_args = -F {folder}/ssh_config -C -o ControlMaster=auto -o ControlPersist=15s
control_path_dir = {folder}
pipelining = true
# sftp and scp fail where the login shell's own files print.
transfer_method = piped
"""


def _follow(
    command: list[str], folder: Path, environment: dict[str, str], progress: Callable[[str], None]
) -> dict[str, tuple[int, bool]]:
    recap = {}
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as ansible:
        for line in ansible.stdout or ():
            if match := _RECAP.match(line):
                recap[match[1]] = (int(match[2]), int(match[3]) + int(match[4]) > 0)
            if line.strip():
                progress(line.rstrip().rstrip(" *"))
    return recap
