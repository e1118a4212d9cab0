"""The settings with which Ansible's `ssh` repeats our own logins: the same routes, host keys and user's keys."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from fieldnet.deploy.keyfiles import KeyFile, public_line
from fieldnet.deploy.ssh import SshTransport
from planner.errors import InputError
from planner.support.files import write_atomic


def alias(transport: SshTransport) -> str:
    name, port = transport.login.name.replace(":", "-"), transport.login.port
    return name if port == 22 else f"{name}_{port}"


@contextlib.contextmanager
def ssh_config(transports: Sequence[SshTransport], known_hosts: Path, folder: Path) -> Iterator[None]:
    """Write `folder`/ssh_config for machines that we are logged in to. It works while this is entered."""
    hosts, files, waiting = {}, set(), list(transports)
    while waiting:
        transport = waiting.pop()
        assert transport.route and transport.identity
        hosts[alias(transport)] = [*_way(transport), *_key(transport, folder)]
        waiting += [transport.route.via] if transport.route.via else []
        files |= {transport.identity.file} if transport.identity.file else set()
    hosts["*"] = [
        f"UserKnownHostsFile {_quoted(known_hosts)}",
        "GlobalKnownHostsFile /dev/null",
        "StrictHostKeyChecking yes",
        "UpdateHostKeys no",
        "BatchMode yes",
        "IdentitiesOnly yes",
        "ServerAliveInterval 30",
    ]
    text = "".join(f"Host {name}\n" + "".join(f"  {line}\n" for line in lines) for name, lines in hosts.items())
    write_atomic(folder / "ssh_config", text)
    with _agent(folder / "agent", files) if files else contextlib.nullcontext():
        yield


def _way(transport: SshTransport) -> list[str]:
    route, profile = transport.route, transport.profile
    assert route
    lines = [f"HostName {route.address.replace('%', '%%')}", f"Port {profile.port}", f'User "{profile.user}"']
    lines += [f"ProxyJump {alias(route.via)}"] if route.via else []
    lines += [f"ProxyCommand {route.command.replace('%', '%%')}"] if route.command else []
    return [*lines, f"HostKeyAlias {transport.login.key_name}"]


def _key(transport: SshTransport, folder: Path) -> list[str]:
    """Only the key that worked, named by its public half."""
    identity, lines = transport.identity, []
    assert identity
    for option, blob in (("IdentityFile", identity.public), ("CertificateFile", identity.certificate)):
        if blob:
            path = folder / f"{alias(transport)}.{option}.pub"
            write_atomic(path, public_line(blob), mode=0o600)
            lines.append(f"{option} {_quoted(path)}")
    agent = folder / "agent" if identity.file else transport.profile.agent
    return lines + ([f"IdentityAgent {_quoted(Path(agent))}"] if agent else [])


@contextlib.contextmanager
def _agent(path: Path, files: set[KeyFile]) -> Iterator[None]:
    """An SSH agent of our own, so that a passphrase is not asked for again and no unlocked key reaches a disk."""
    if not (shutil.which("ssh-agent") and shutil.which("ssh-add")):
        raise InputError("provisioning needs ssh-agent and ssh-add", "Install the OpenSSH client")
    # The agent ends with the command that it is given, and that ends with our pipe, even if we are killed.
    command = ["ssh-agent", "-a", str(path), "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as keeper:
        assert keeper.stdout
        keeper.stdout.readline()
        environment = os.environ | {"SSH_AUTH_SOCK": str(path)}
        try:
            for file in files:
                added = subprocess.run(["ssh-add", "-"], input=file.in_clear(), env=environment, capture_output=True)
                if added.returncode:
                    raise InputError("ssh-agent does not take this key", "Name another under [ssh]", path=file.path)
            yield
        finally:
            subprocess.run(["ssh-add", "-D"], env=environment, capture_output=True)


def _quoted(path: Path) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", str(path.resolve())).replace("%", "%%") + '"'
