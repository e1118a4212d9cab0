"""What ~/.ssh/config says of a host. OpenSSH reads the file, so `Include` and `Match` mean what they mean to `ssh`."""

from __future__ import annotations

import getpass
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from fieldnet.deploy.inventory import Login, Ssh, parse_login
from planner.errors import InputError

DEFAULT_KEYS = ("id_ed25519", "id_ecdsa", "id_rsa", "id_ed25519_sk", "id_ecdsa_sk")


@dataclass(frozen=True)
class Profile:
    """How to log in to one host: the inventory's word, then ~/.ssh/config's, then the defaults of `ssh`."""

    address: str
    port: int
    user: str
    keys: tuple[Path, ...] = ()
    certificates: tuple[Path, ...] = ()
    only_these_keys: bool = False  # The SSH agent's other keys are not offered.
    agent: str | None = None  # The SSH agent's socket, if not the usual one. Empty for none.
    jumps: tuple[str, ...] = ()  # The machines on the way, the nearest first.
    command: str | None = None  # A program whose input and output lead to the host.


def config_path() -> Path:
    return Path.home() / ".ssh" / "config"


def plain_profile(login: Login, key: Path | None) -> Profile:
    keys = [*([key] if key else []), *(config_path().with_name(name) for name in DEFAULT_KEYS)]
    return Profile(login.name, login.port, login.user or getpass.getuser(), tuple(keys))


def profile_of(host: str, settings: Ssh) -> Profile:
    """`host` is as the user wrote it, and `settings` holds what goes before ~/.ssh/config."""
    login = parse_login(host, settings.port, settings.user)
    key = Path(settings.key) if settings.key else None
    if not (config_path().is_file() and shutil.which("ssh")):
        return plain_profile(login, key)
    names_port = "port" in settings.model_fields_set or parse_login(host, 1).port == parse_login(host, 2).port
    start = host.lower().rindex(login.name, host.find("@") + 1)
    name = host[start : start + len(login.name)]  # Patterns in the file heed case.
    said = _ask_ssh(name, login.user, login.port if names_port else None)

    def one(option: str) -> str | None:
        return None if said.get(option, ["none"])[0] == "none" else said[option][0]

    address, port, user = said["hostname"][0], int(said["port"][0]), said["user"][0]
    tokens = {"%": "%", "d": Path.home(), "h": address, "n": name, "p": port, "r": user, "u": getpass.getuser()}

    def filled(text: str) -> str:
        return re.sub("%(.)", lambda token: str(tokens.get(token[1], token[0])), text)

    def path(text: str) -> str:
        return os.path.expanduser(os.path.expandvars(filled(text)))  # noqa: PTH111  It leaves an unknown ~user be.

    agent, jumps, command = said.get("identityagent", ["SSH_AUTH_SOCK"])[0], one("proxyjump"), one("proxycommand")
    return Profile(
        address,
        port,
        user,
        keys=(*([key] if key else []), *(Path(path(each)) for each in said.get("identityfile", ()))),
        certificates=tuple(Path(path(each)) for each in said.get("certificatefile", ())),
        only_these_keys=one("identitiesonly") == "yes",
        agent=None if agent == "SSH_AUTH_SOCK" else "" if agent == "none" else path(agent),
        jumps=tuple(_checked_jump(each) for each in filled(jumps).split(",")) if jumps else (),
        command=filled(command) if command else None,
    )


def _checked_jump(host: str) -> str:
    host = re.sub(r"\[([^]:]+)\]", r"\1", host)  # ssh brackets any numeric address.
    try:
        parse_login(host)
    except ValueError as error:
        raise InputError(f"the ProxyJump '{host}' {error}", "Correct it", path=config_path()) from error
    return host


def _ask_ssh(name: str, user: str | None, port: int | None) -> dict[str, list[str]]:
    given = [*(["-l", user] if user else []), *(["-p", str(port)] if port else [])]
    command = ["ssh", "-F", str(config_path()), "-G", "-T", *given, name]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode != 0:
        cause = "".join(done.stderr.splitlines()[:1]).removeprefix(str(config_path())).lstrip(": ")
        raise InputError(f"ssh cannot read it ({cause})", "Correct that line", path=config_path())
    said: dict[str, list[str]] = {}
    for line in done.stdout.splitlines():
        option, _, value = line.partition(" ")
        said.setdefault(option, []).append(value)
    return said
