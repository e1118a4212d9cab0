"""The start of an SSH session over one route: the machine shows its host key, and then we offer our keys."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import fabric
import paramiko

from fieldnet.deploy.inventory import Login
from fieldnet.deploy.keyring import Identity, Keyring
from fieldnet.deploy.routes import LINK_ERRORS
from fieldnet.deploy.sshconfig import Profile
from fieldnet.deploy.transport import HostError

HANDSHAKE_S = 30  # A Pi 3 under load, several radio hops away.

# Without a handler paramiko prints a traceback for each failure that it also raises.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


class Stranger(Exception):
    """The machine at the end of a route shows another host key than the trusted one. It was offered nothing."""

    def __init__(self, key: paramiko.PKey) -> None:
        super().__init__(key)
        self.key = key


def changed_key(login: Login, offered: paramiko.PKey) -> HostError:
    return HostError(
        f"the host key of {login.key_name} has changed to {offered.fingerprint}, so this may be another machine",
        "If you flashed its card again, run fieldnet trust --forget with its id, then fieldnet trust",
    )


def show_key(link: Any, known: paramiko.PKey | None) -> paramiko.PKey:
    """The machine's host key, of the same kind as the known one if it has several."""
    wanted = known.get_name().replace("ssh-rsa", "rsa-sha2-512") if known else None
    with closing(link), closing(paramiko.Transport(link)) as session:
        options = session.get_security_options()
        options.key_types = sorted(options.key_types, key=lambda kind: kind != wanted)
        session.start_client(timeout=HANDSHAKE_S)
        return session.get_remote_server_key()


def log_in(
    dial: Callable[[], Any], login: Login, host_key: paramiko.PKey, profile: Profile, keyring: Keyring
) -> tuple[fabric.Connection, Identity | None]:
    """The connection, and the key that opened it. A server hangs up after a few refusals, and paramiko does when an
    agent cannot sign, so the keys that are left are offered in a new session."""
    with closing(keyring.offers(profile)) as offers:
        offering = _Offering(profile.user, offers)
        while not offering.exhausted:
            link = dial()
            patience = dict.fromkeys(("timeout", "banner_timeout", "auth_timeout", "channel_timeout"), HANDSHAKE_S)
            connection = fabric.Connection(
                login.name,
                user=profile.user,
                port=login.port,
                config=fabric.Config(lazy=True),  # It would follow ~/.ssh/config's jump hosts unchecked.
                connect_kwargs={"sock": link, "auth_strategy": offering, "compress": True, **patience},
            )
            connection.client.set_missing_host_key_policy(paramiko.RejectPolicy())
            connection.client.get_host_keys().add(login.key_name, host_key.get_name(), host_key)
            try:
                connection.open()
            except (_Refused, *LINK_ERRORS) as error:
                connection.client.close()
                link.close()
                if isinstance(error, paramiko.BadHostKeyException):
                    raise Stranger(error.key) from error
                if not isinstance(error, _Refused):
                    raise
            else:
                connection.transport.set_keepalive(15)
                if offering.next:
                    keyring.worked(offering.next)
                return connection, offering.next
    raise HostError(f"{login.key_name} refused the login of '{profile.user}'", keyring.advice(profile))


class _Refused(Exception):
    """The session has ended, or the keys have."""


class _Offering:
    """An authentication strategy for paramiko that goes on where the last session left off."""

    def __init__(self, user: str, offers: Iterator[Identity]) -> None:
        self.next: Identity | None = None
        self.exhausted = False
        self._user, self._offers = user, offers

    def authenticate(self, transport: paramiko.Transport) -> None:
        if not transport.is_active():
            raise EOFError
        while transport.is_active():
            self.next = self.next or next(self._offers, None)
            if self.next is None:
                self.exhausted = True
            if self.next is None or not transport.is_active():  # A passphrase can take longer than a server waits.
                break
            try:
                transport.auth_publickey(self._user, self.next.key)
            except (*LINK_ERRORS, ValueError) as error:
                if "timeout" in str(error):
                    raise TimeoutError from error
            if transport.is_authenticated():
                return
            self.next = None
        raise _Refused
