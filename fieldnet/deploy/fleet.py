"""An inventory with what lies beside it (secrets, trusted keys), and the connections to its machines."""

from __future__ import annotations

import difflib
import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, Self

from fieldnet.deploy.hostkeys import KnownHosts
from fieldnet.deploy.inventory import (
    PASSWORD_VARIABLE,
    Inventory,
    Login,
    Machine,
    NodeEntry,
    Ssh,
    label,
    load_inventory,
    parse_login,
)
from fieldnet.deploy.keyring import Keyring
from fieldnet.deploy.release import Target
from fieldnet.deploy.routes import Route
from fieldnet.deploy.ssh import SshTransport
from fieldnet.deploy.sshconfig import config_path, profile_of
from planner.errors import InputError

AskPassword = Callable[[], str | None]


class Fleet:
    """Use it as a context manager, which closes its connections. Nothing connects before it is needed."""

    def __init__(self, path: Path, inventory: Inventory, ask_password: AskPassword | None = None) -> None:
        self.path = path
        self.inventory = inventory
        self.secrets_dir = path.parent / "secrets"
        self.records_dir = path.parent / ".fieldnet"
        self.known_hosts = KnownHosts(self.records_dir / "known_hosts")
        self.keyring = Keyring()
        self._ask_password = ask_password
        self._password = os.environ.get(PASSWORD_VARIABLE)
        self._password_lock = threading.Lock()
        self._transports: dict[Login, SshTransport] = {}
        self._transports_lock = threading.RLock()

    @classmethod
    def load(cls, path: str | Path, ask_password: AskPassword | None = None) -> Self:
        """`ask_password` is called once, if sudo on some machine wants one that the environment does not give."""
        if not Path(path).exists():
            raise InputError("no such inventory", "Name it with -i, or write one with fieldnet init", path=path)
        return cls(Path(path), load_inventory(path), ask_password)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections, gateways last. Later work opens new ones."""
        for transport in reversed(self._transports.values()):
            transport.close()
        self._transports.clear()

    def reload(self) -> None:
        self.close()
        self.inventory = load_inventory(self.path)

    def sudo_password(self) -> str | None:
        with self._password_lock:
            if self._password is None and self._ask_password:
                self._password = self._ask_password() or ""
            return self._password

    @property
    def key_file(self) -> Path | None:
        if self.inventory.ssh.key is None:
            return None
        key = self.path.parent / Path(self.inventory.ssh.key).expanduser()
        if not key.is_file() or key.suffix == ".pub":
            raise InputError(f"the SSH key {key} is no private key file", "Correct key under [ssh]", path=self.path)
        return key.resolve()

    def machines(self, names: Sequence[str] = ()) -> list[Machine]:
        """The machines with these ids or hosts; all of them if there are none."""
        known = {name: each for each in self.inventory.machines for name in (each.host, label(each))}
        for name in names:
            if name not in known:
                if "," in name:
                    raise InputError(f"'{name}' is a list", "Give each name on its own, with no commas")
                close = difflib.get_close_matches(name, known, n=1)
                advice = f"Did you mean '{close[0]}'?" if close else "Name a node's id or host"
                raise InputError(f"'{name}' is not in the inventory", advice, path=self.path)
        return [each for each in self.inventory.machines if not names or {each.host, label(each)} & set(names)]

    def nodes(self, names: Sequence[str] = ()) -> list[NodeEntry]:
        chosen = self.machines(names)
        for machine in chosen:
            if names and not isinstance(machine, NodeEntry):
                raise InputError(f"{machine.host} is not a node", "Name a node's id", path=self.path)
        hosts = {machine.host for machine in chosen}
        return [node for node in self.inventory.nodes if node.host in hosts]

    def target(self, machine: Machine, program: Literal["agent", "broker"] = "agent") -> Target:
        return Target(self.transport(machine), machine.folder, program)

    @property
    def gateway(self) -> SshTransport | None:
        return self._hop(self.inventory.ssh.gateway, self.inventory.ssh.user) if self.inventory.ssh.gateway else None

    def transport(self, machine: Machine) -> SshTransport:
        """By its own name if that answers, as on the bench; otherwise through the base station and the mesh."""
        return self._machine(machine, ())

    def address_of(self, machine: Machine) -> str:
        """Where the other machines find it. They know nothing of the short names in ~/.ssh/config."""
        return str(machine.address or profile_of(machine.host, self.inventory.ssh).address)

    def _machine(self, machine: Machine, trail: tuple[str, ...]) -> SshTransport:
        base = self.inventory.base_machine
        meshed = base and machine.address and machine.host != base.host and base.host not in trail
        more = [Route(str(machine.address), self._machine(base, (*trail, machine.host)))] if base and meshed else []
        return self._transport(machine.host, self.inventory.ssh, self.gateway, trail, more)

    def _hop(
        self, host: str, user: str | None = None, via: SshTransport | None = None, trail: tuple[str, ...] = ()
    ) -> SshTransport:
        """A machine on the way. Of [ssh], the port is the nodes' alone."""
        shared = self.inventory.ssh.model_dump(include={"sudo", "python", "timeout_s"})
        return self._transport(host, Ssh(user=user, **shared), via, trail, [])

    def _jump(self, jumps: Sequence[str], trail: tuple[str, ...]) -> SshTransport | None:
        """The last machine of a ProxyJump. One of the fleet is logged in to as the inventory says."""
        via = None
        for host in jumps:
            own = [] if via or self.inventory.ssh.gateway else [m for m in self.inventory.machines if m.host == host]
            via = self._machine(own[0], trail) if own else self._hop(host, None, via, trail)
        return via

    def _transport(
        self, host: str, settings: Ssh, via: SshTransport | None, trail: tuple[str, ...], more: list[Route]
    ) -> SshTransport:
        """`trail` holds the hosts that wait to be reached through this one."""
        login = parse_login(host, settings.port, settings.user)
        with self._transports_lock:
            if login not in self._transports:
                if host in trail:
                    advice = f"Give {host} a Host block with ProxyJump none, above the others"
                    raise InputError(f"its ProxyJump leads to {host} through itself", advice, path=config_path())
                settings = settings.model_copy(update={"key": self.key_file and str(self.key_file)})
                profile = profile_of(host, settings)
                via = via or self._jump(profile.jumps, (*trail, host))
                routes = [Route(profile.address, via, None if via else profile.command), *more]
                self._transports[login] = SshTransport(
                    login, routes, settings, self.known_hosts, self.sudo_password, profile, self.keyring
                )
            return self._transports[login]

    def broker_url(self) -> str:
        """The broker as the nodes reach it."""
        inventory, base = self.inventory, self.inventory.base_machine
        if base is None:
            if inventory.broker is None:
                advice = 'Add a [base] table, or broker = "mqtts://HOST" at the top'
                raise InputError("it names no broker for the nodes", advice, path=self.path)
            return inventory.broker
        if inventory.mesh and base.address is None:
            raise InputError("the base station has no mesh address yet", "Run fieldnet provision", path=self.path)
        return self._base_url(self.address_of(base))

    def broker_url_from_here(self) -> str | None:
        """The base station's broker as this computer reaches it; None if there is no base station."""
        base = self.inventory.base_machine
        return self._base_url(profile_of(base.host, self.inventory.ssh).address) if base else None

    def _base_url(self, host: str) -> str:
        assert self.inventory.base
        return f"mqtts://{f'[{host}]' if ':' in host else host}:{self.inventory.base.broker_port}"
