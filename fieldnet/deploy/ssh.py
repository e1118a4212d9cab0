"""The SSH transport: Fabric connections that check host keys, pass through gateways and use sudo."""

from __future__ import annotations

import logging
import shlex
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import fabric
import paramiko

from fieldnet.deploy.hostkeys import KnownHosts
from fieldnet.deploy.inventory import PASSWORD_VARIABLE, Login, Ssh
from fieldnet.deploy.transport import HostError, Reply

_LINK_ERRORS = (OSError, EOFError, paramiko.SSHException)
_HANDSHAKE_S = 30  # A Pi 3 under load, several radio hops away.

# Without a handler paramiko prints a traceback for each failure that it also raises.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Route:
    """One way to a machine: an address, as seen from this computer or from the machine `via`."""

    address: str
    via: SshTransport | None = None


class SshTransport:
    """One machine. It connects on first use by the first route that answers; every route must show the same key."""

    def __init__(
        self,
        login: Login,
        routes: Sequence[Route],
        settings: Ssh,
        known_hosts: KnownHosts,
        sudo_password: Callable[[], str | None],
    ) -> None:
        self.login = login
        self.route: Route | None = None  # The one that answered.
        self._routes = routes
        self._settings = settings
        self._known_hosts = known_hosts
        self._sudo_password = sudo_password
        self._lock = threading.Lock()
        self._connection: fabric.Connection | None = None
        self._failure: HostError | None = None
        self._sudo: tuple[list[str], bytes] | None = None

    @property
    def has_gateway(self) -> bool:
        return any(route.via for route in self._routes)

    def run_python(self, program: str, stdin: bytes, timeout_s: float) -> Reply:
        prefix, password = self.sudo()
        return self._run([*prefix, self._settings.python, "-I", "-c", program], password + stdin, timeout_s)

    def sudo(self) -> tuple[list[str], bytes]:
        """The words that make one whole command run as root, and what sudo has to read first."""
        if self._sudo is None:
            self._sudo = self._find_sudo() if self._settings.sudo and self.connect().user != "root" else ([], b"")
        return self._sudo

    def offered_key(self) -> paramiko.PKey:
        """The host key that the machine shows now, without logging in."""
        known = self._known_hosts.key_of(self.login)
        with closing(paramiko.Transport(self._dial())) as session:
            options = session.get_security_options()
            options.key_types = sorted(options.key_types, key=lambda kind: not known or kind != known.get_name())
            try:
                session.start_client(timeout=_HANDSHAKE_S)
                return session.get_remote_server_key()
            except _LINK_ERRORS as error:
                raise self._broken(error) from error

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

    def _dial(self) -> Any:
        """A socket, or a gateway's channel, to the machine's SSH port."""
        faults = []
        for route in self._routes:
            target, timeout_s = (route.address, self.login.port), self._settings.timeout_s
            try:
                if route.via:
                    gateway = route.via.connect().transport
                    link = gateway.open_channel("direct-tcpip", target, ("", 0), timeout=timeout_s)
                else:
                    link = socket.create_connection(target, timeout_s)
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            except HostError as error:
                if route is self._routes[0]:
                    raise HostError(f"its gateway failed: {error.cause}", error.next_step) from error
                faults.append(f"the base station failed: {error.cause}")
            except (*_LINK_ERRORS, UnicodeError) as error:
                where = f"{route.address} through {route.via.login.name}: " if route.via else ""
                faults.append(where + _reason(error))
            else:
                self.route = route
                return link
        raise HostError(
            f"cannot reach {self.login.key_name} ({'; '.join(faults)})",
            "Check its power and network, and its host in the inventory",
        )

    def _open(self) -> fabric.Connection:
        name, key = self.login.key_name, self._known_hosts.key_of(self.login)
        if key is None:
            raise HostError(f"the host key of {name} is not trusted yet", "Run fieldnet trust")
        link = self._dial()
        patience = dict.fromkeys(("banner_timeout", "auth_timeout", "channel_timeout"), _HANDSHAKE_S)
        connection = fabric.Connection(
            self.login.name,
            user=self.login.user,
            port=self.login.port,
            config=fabric.Config(lazy=True),  # Reads no ssh_config, whose jump hosts would go unchecked.
            connect_kwargs={"sock": link, "key_filename": self._settings.key, "compress": True, **patience},
        )
        connection.client.set_missing_host_key_policy(paramiko.RejectPolicy())
        connection.client.get_host_keys().add(name, key.get_name(), key)
        try:
            connection.open()
        except (*_LINK_ERRORS, ValueError) as error:
            session = connection.client.get_transport()
            reached_login = bool(session and session.is_active())
            connection.client.close()
            link.close()
            if isinstance(error, paramiko.BadHostKeyException):
                raise changed_key(self.login, error.key) from error
            if reached_login or isinstance(error, paramiko.AuthenticationException):
                advice = "Check user and key under [ssh]; a key with a passphrase needs ssh-add first"
                raise HostError(f"{name} refused the login of '{connection.user}'", advice) from error
            raise self._broken(error) from error
        connection.transport.set_keepalive(15)
        return connection

    def _find_sudo(self) -> tuple[list[str], bytes]:
        plain, asking = ["sudo", "-k", "-n"], ["sudo", "-k", "-S", "-p", ""]
        probe = self._run([*plain, "true"], b"", _HANDSHAKE_S)
        if probe.code == 0:
            return plain, b""
        if probe.code == 127:
            raise HostError("it has no sudo", "Log in as root, or set sudo = false and a folder that you own")
        password = self._sudo_password()
        if not password:
            raise HostError("sudo needs a password", f"Run this in a terminal, or set {PASSWORD_VARIABLE}")
        # Tried alone first: after a wrong password, sudo would take what follows for further tries.
        line = password.encode() + b"\n"
        if self._run([*asking, "true"], line, _HANDSHAKE_S).code != 0:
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
                channel.status_event.wait(_HANDSHAKE_S)
                return Reply(channel.exit_status, out, err)
        except _LINK_ERRORS as error:
            raise self._broken(error) from error

    def _broken(self, error: Exception) -> HostError:
        return HostError(f"SSH to {self.login.key_name} broke off ({_reason(error)})", "Check the link and try again")


def changed_key(login: Login, offered: paramiko.PKey) -> HostError:
    return HostError(
        f"the host key of {login.key_name} has changed to {offered.fingerprint}, so this may be another machine",
        "If you flashed its card again, run fieldnet trust --forget with its id, then fieldnet trust",
    )


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or getattr(error, "text", None) or str(error) or "no answer"
