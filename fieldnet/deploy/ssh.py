"""The SSH transport: Fabric connections that check host keys, pass through gateways and use sudo."""

from __future__ import annotations

import base64
import shlex
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import fabric
import paramiko

from fieldnet.deploy.handshake import HANDSHAKE_S, Stranger, changed_key, log_in, show_key
from fieldnet.deploy.hostkeys import KnownHosts
from fieldnet.deploy.inventory import PASSWORD_VARIABLE, Login, Ssh
from fieldnet.deploy.keyring import Identity, Keyring
from fieldnet.deploy.routes import LINK_ERRORS, Route, reason
from fieldnet.deploy.sshconfig import Profile, plain_profile
from fieldnet.deploy.transport import HostError, Reply


class SshTransport:
    """One machine. It connects on first use, by the first route that shows the trusted host key."""

    def __init__(
        self,
        login: Login,
        routes: Sequence[Route],
        settings: Ssh,
        known_hosts: KnownHosts,
        sudo_password: Callable[[], str | None],
        profile: Profile | None = None,
        keyring: Keyring | None = None,
    ) -> None:
        self.login = login
        self.routes = routes
        self.profile = profile or plain_profile(login, Path(settings.key) if settings.key else None)
        self.route: Route | None = None  # The one that answered.
        self.identity: Identity | None = None  # The key that it accepted.
        self._settings = settings
        self._known_hosts = known_hosts
        self._sudo_password = sudo_password
        self._keyring = keyring or Keyring()
        self._lock = threading.Lock()
        self._connection: fabric.Connection | None = None
        self._failure: HostError | None = None
        self._sudo: tuple[list[str], bytes] | None = None

    @property
    def has_gateway(self) -> bool:
        return any(route.via for route in self.routes)

    @property
    def gateways(self) -> list[SshTransport]:
        """Every machine that some route passes, each after those that lead to it."""
        vias = [route.via for route in self.routes if route.via]
        return list(dict.fromkeys(each for via in vias for each in (*via.gateways, via)))

    def run_python(self, program: str, stdin: bytes, timeout_s: float, *, as_root: bool = True) -> Reply:
        prefix, password = self.sudo() if as_root else ([], b"")
        # The login shell reads this line. sh, csh and fish agree on quotes only without newlines, ! and backslashes.
        line = f'import base64;exec(base64.b64decode("{base64.b64encode(program.encode()).decode()}"))'
        return self._run([*prefix, self._settings.python, "-I", "-c", line], password + stdin, timeout_s)

    def sudo(self) -> tuple[list[str], bytes]:
        """The words that make one whole command run as root, and what sudo has to read first."""
        if self._sudo is None:
            self._sudo = self._find_sudo() if self._settings.sudo and self.connect().user != "root" else ([], b"")
        return self._sudo

    def offered_key(self) -> paramiko.PKey:
        """The host key that the machine shows now, without logging in: the trusted one, if any route shows that."""
        known, faults = self._known_hosts.key_of(self.login), list[str]()
        shown: dict[paramiko.PKey, Route] = {}
        for route in self.routes:
            try:
                key = show_key(self._dial(route), known)
            except _NoWay as error:
                faults.append(str(error))
            except LINK_ERRORS as error:
                faults.append(self._fault(route, error))
            else:
                if known is not None and key == known:
                    return key
                shown.setdefault(key, route)
        if known is None and len(shown) > 1:
            ways = " and ".join(f"{route} shows {key.fingerprint}" for key, route in shown.items())
            raise HostError(f"{ways}, so one is another machine", "Correct its host or address in the inventory")
        if not shown:
            raise self._unreachable(faults)
        return next(iter(shown))

    def connect(self) -> fabric.Connection:
        """A failure is remembered, so that the machines behind a dead gateway do not each wait for it."""
        with self._lock:
            if self._connection is None:
                if self._failure:
                    raise HostError(self._failure.cause, self._failure.next_step)
                try:
                    self._connection = self._open()
                except HostError as error:
                    self._failure = error
                    raise
            return self._connection

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._failure = None

    def _open(self) -> fabric.Connection:
        key, faults, stranger = self._known_hosts.key_of(self.login), [], None
        if key is None:
            raise HostError(f"the host key of {self.login.key_name} is not trusted yet", "Run fieldnet trust")
        for route in self.routes:
            try:
                dial = partial(self._dial, route)
                connection, self.identity = log_in(dial, self.login, key, self.profile, self._keyring)
            except Stranger as error:
                stranger = stranger or error.key
            except _NoWay as error:
                faults.append(str(error))
            except LINK_ERRORS as error:
                faults.append(self._fault(route, error))
            else:
                self.route = route
                return connection
        raise changed_key(self.login, stranger) if stranger else self._unreachable(faults)

    def _dial(self, route: Route) -> Any:
        try:
            return route.dial(self.profile.port, self._settings.timeout_s)
        except HostError as error:
            if route is self.routes[0] and all(route.via in _passed(other) for other in self.routes):
                raise HostError(f"its gateway failed: {error.cause}", error.next_step) from error
            which = "its gateway" if route is self.routes[0] else "the base station"
            raise _NoWay(f"{which} failed: {error.cause}") from error
        except UnicodeError as error:
            raise _NoWay("that is no host name") from error

    def _fault(self, route: Route, error: Exception) -> str:
        return reason(error) if str(route) == self.login.name else f"{route}: {reason(error)}"

    def _unreachable(self, faults: list[str]) -> HostError:
        cause = f"cannot reach {self.login.key_name} ({'; '.join(faults)})"
        return HostError(cause, "Check its power and network, and its host in the inventory")

    def _find_sudo(self) -> tuple[list[str], bytes]:
        plain, asking = ["sudo", "-k", "-n"], ["sudo", "-k", "-S", "-p", ""]
        probe = self._run(["env", *plain, "true"], b"", HANDSHAKE_S)  # Shells differ in how they say "not found".
        if probe.code == 0:
            return plain, b""
        if probe.code == 127:
            raise HostError("it has no sudo", "Log in as root, or set sudo = false and a folder that you own")
        password = self._sudo_password()
        if not password:
            raise HostError("sudo needs a password", f"Run this in a terminal, or set {PASSWORD_VARIABLE}")
        # Tried alone first: after a wrong password, sudo would take what follows for further tries.
        line = password.encode() + b"\n"
        if self._run([*asking, "true"], line, HANDSHAKE_S).code != 0:
            raise HostError("sudo refused the password", "Check it, and that this user may use sudo")
        return asking, line

    def _run(self, command: list[str], stdin: bytes, timeout_s: float) -> Reply:
        # Connection.run() sends its input a byte at a time and decodes what comes back, so use its channel.
        try:
            with closing(self.connect().create_session()) as channel:
                channel.settimeout(timeout_s)
                channel.exec_command(shlex.join(command))
                try:
                    channel.sendall(stdin)
                    channel.shutdown_write()
                except OSError:
                    if not channel.closed:  # Otherwise the command ended early, and its errors say why.
                        raise
                out, err = channel.makefile("rb").read(), channel.makefile_stderr("rb").read()
                channel.status_event.wait(HANDSHAKE_S)
                return Reply(channel.exit_status, out, err)
        except LINK_ERRORS as error:
            raise self._broken(error) from error

    def _broken(self, error: Exception) -> HostError:
        return HostError(f"SSH to {self.login.key_name} broke off ({reason(error)})", "Check the link and try again")


class _NoWay(Exception):
    """One route fails before it begins. Another may not."""


def _passed(route: Route) -> list[SshTransport]:
    return [*route.via.gateways, route.via] if route.via else []
