"""The user's SSH key files, in every form that `ssh` reads."""

from __future__ import annotations

import base64
import contextlib
import io
from pathlib import Path
from typing import Any

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

_MAGIC = b"openssh-key-v1\0"
_KINDS = (ed25519.Ed25519PrivateKey, ec.EllipticCurvePrivateKey, rsa.RSAPrivateKey)


class KeyFile:
    """`secret` is None while the key is locked, and for one that only an SSH agent can use, such as a token's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.secret: Any = None
        self.public = public_blob(path) or public_blob(Path(f"{path}.pub"))
        self._data = _read(path)
        self.locked = b"ENCRYPTED" in self._data
        with contextlib.suppress(ValueError):
            body = base64.b64decode(b"".join(line for line in self._data.splitlines() if b"-----" not in line))
            if body.startswith(_MAGIC):  # The public half stands in clear, after the cipher and its settings.
                header = paramiko.Message(body[len(_MAGIC) :])
                self.locked = header.get_binary() != b"none"
                *_, self.public = header.get_binary(), header.get_binary(), header.get_int(), header.get_binary()
        if self.public and is_on_a_token(self.public):
            self.locked = False
        elif not self.locked:
            self.unlock(None)

    def unlock(self, passphrase: str | None) -> bool:
        for load in (serialization.load_ssh_private_key, serialization.load_pem_private_key):
            with contextlib.suppress(ValueError, TypeError, UnsupportedAlgorithm):
                secret = load(self._data, passphrase.encode() if passphrase else None)
                if isinstance(secret, _KINDS):
                    self.secret = secret
                    self.public = self.signer().asbytes()
                self.locked = False
                return True
        return False

    def in_clear(self) -> bytes:
        """The private key with no passphrase. It must never reach a disk."""
        encoding, form = serialization.Encoding.PEM, serialization.PrivateFormat.OpenSSH
        return bytes(self.secret.private_bytes(encoding, form, serialization.NoEncryption()))

    def signer(self) -> paramiko.PKey:
        if isinstance(self.secret, rsa.RSAPrivateKey):
            return paramiko.RSAKey(key=self.secret)
        if isinstance(self.secret, ec.EllipticCurvePrivateKey):
            return paramiko.ECDSAKey(vals=(self.secret, self.secret.public_key()))
        return paramiko.Ed25519Key(file_obj=io.StringIO(self.in_clear().decode()))


def public_blob(path: Path) -> bytes | None:
    """The key or certificate in a .pub file."""
    try:
        return bytes(paramiko.PublicBlob.from_string(_read(path).decode().strip()).key_blob)
    except (ValueError, paramiko.SSHException):
        return None


def kind_of(blob: bytes) -> str:
    return paramiko.Message(blob).get_binary().decode(errors="replace")


def public_line(blob: bytes) -> str:
    return f"{kind_of(blob)} {base64.b64encode(blob).decode()}\n"


def is_on_a_token(blob: bytes) -> bool:
    return kind_of(blob).startswith("sk-")


def certifies(certificate: bytes, public: bytes) -> bool:
    """A certificate holds its key's numbers, which follow the kind in the key's own blob."""
    return "-cert-" in kind_of(certificate) and public[4 + len(kind_of(public)) :] in certificate


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(100_000)
    except OSError:
        return b""
