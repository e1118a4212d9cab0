"""The files that make Mosquitto a fleet's broker."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable
from pathlib import PurePosixPath

from agent import wire
from fieldnet.collect.access import NODE, STAFF, Rights
from fieldnet.collect.credentials import Credentials
from planner.support.files import read_text

ITERATIONS = 101  # Mosquitto's default. The passwords are 160 random bits, so stretching adds nothing.


def mosquitto_files(
    credentials: Credentials,
    nodes: Iterable[str],
    folder: str | PurePosixPath,
    bind: str = "0.0.0.0",
    port: int = 8883,
    user: str | None = None,
) -> dict[str, str]:
    """File names and their text, for `folder` on the broker's host. The same input gives the same text.

    All are secret, and the broker's user must be able to read them. `user` is whom a broker started as root becomes.
    """
    folder = PurePosixPath(folder)
    users = [*STAFF, *sorted({wire.token(node) for node in nodes})]
    settings = [
        *([f"user {user}"] if user else []),
        "allow_anonymous false",
        f"password_file {folder / 'passwords'}",
        f"acl_file {folder / 'acl'}",
        f"max_packet_size {wire.MAX_FRAME_BYTES}",
        # Each node has one batch in flight, and all may wait for the collector at once.
        "max_queued_messages 20000",
        "max_queued_bytes 200000000",
        "set_tcp_nodelay true",
        f"listener {port} {bind}",
        "use_username_as_clientid true",  # So that no node can throw another off by taking its client id.
        f"certfile {folder / 'broker.crt'}",
        f"keyfile {folder / 'broker.key'}",
    ]
    acl = _rules("pattern", "%u", NODE)
    for name, rights in STAFF.items():
        acl += [f"user {name}", *_rules("topic", "+", rights)]
    return {
        "mosquitto.conf": "\n".join(settings) + "\n",
        "passwords": "".join(f"{name}:{_hashed(credentials, name)}\n" for name in users),
        "acl": "\n".join(acl) + "\n",
        "broker.crt": read_text(credentials.certificate),
        "broker.key": read_text(credentials.key),
    }


def _rules(keyword: str, level: str, rights: Rights) -> list[str]:
    return [
        f"{keyword} {access} {wire.ROOT}/{level}/{channel}"
        for access, channels in rights._asdict().items()
        for channel in channels
    ]


def _hashed(credentials: Credentials, user: str) -> str:
    salt = bytes.fromhex(credentials.derive(f"salt {user}"))[:12]
    digest = hashlib.pbkdf2_hmac("sha512", credentials.password(user).encode(), salt, ITERATIONS)
    return f"$7${ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
