"""A fleet's secrets: its certificate authority, the broker's certificate, the logins and the beacon key."""

from __future__ import annotations

import datetime
import hmac
import secrets
import shutil
import tempfile
from pathlib import Path
from typing import Annotated, Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from pydantic import Field

from agent import wire
from agent.config import Secrets
from planner.errors import InputError
from planner.support.files import read_json, read_text, write_atomic
from planner.support.schema import Model, format_version, parse

# A node's user name is its token, which never has a dot.
COLLECTOR = "fieldnet.collector"
OPERATOR = "fieldnet.operator"

# A Pi may believe that it is 1970, and nobody renews a certificate in a forest.
_VALID_FROM = datetime.datetime(1969, 1, 1, tzinfo=datetime.UTC)
_VALID_TO = datetime.datetime(9999, 12, 31, tzinfo=datetime.UTC)


class _Keys(Model):
    format: str = "fieldnet-keys/1"
    seed: Annotated[str, Field(min_length=32, repr=False)]
    rotations: dict[str, int] = Field(default_factory=dict)


class Credentials:
    """Passwords are derived from one seed, so a new node needs no registering. No node can derive another's."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.certificate, self.key = self.folder / "broker.crt", self.folder / "broker.key"
        self._keys_path = self.folder / "keys.json"
        if not self._keys_path.exists():
            raise InputError("there are no secrets here", "Name the folder that `fieldnet deploy` made", path=folder)
        self._ca_pem = read_text(self.folder / "ca.crt")
        self._keys()

    @classmethod
    def ensure(cls, folder: str | Path) -> Self:
        """Open the folder, filling it first, whole or not at all, if it is missing or empty."""
        folder = Path(folder)
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            folder.parent.mkdir(parents=True, exist_ok=True)
            draft = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".secrets"))
            try:
                keys = _Keys(seed=secrets.token_hex(32)).model_dump_json(indent=1)
                for name, text in {**_certificates(), "keys.json": keys, ".gitignore": "*\n"}.items():
                    write_atomic(draft / name, text, mode=0o600)
                if folder.exists():
                    folder.rmdir()  # Windows replaces no folder, even an empty one.
                draft.replace(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        return cls(folder)

    def node(self, node: str) -> Secrets:
        user = wire.token(node)
        return Secrets(user, self.password(user), self.derive("beacons"), self._ca_pem)

    def collector(self) -> Secrets:
        return Secrets(COLLECTOR, self.password(COLLECTOR), ca_pem=self._ca_pem)

    def operator(self) -> Secrets:
        """The login that may ask nodes for frames."""
        return Secrets(OPERATOR, self.password(OPERATOR), ca_pem=self._ca_pem)

    def rotate(self, node: str) -> None:
        """Give the node a new password, which shuts out the Pi that had the old one."""
        keys, user = self._keys(), wire.token(node)
        rotated = _Keys(seed=keys.seed, rotations={**keys.rotations, user: keys.rotations.get(user, 0) + 1})
        write_atomic(self._keys_path, rotated.model_dump_json(indent=1), mode=0o600)

    def password(self, user: str) -> str:
        return self.derive(f"password {self._keys().rotations.get(user, 0)} {user}")

    def derive(self, purpose: str) -> str:
        return hmac.digest(self._keys().seed.encode(), purpose.encode(), "sha256").hex()[:40]

    def _keys(self) -> _Keys:
        """Read each time, so that a broker that is running sees a rotation."""
        data = read_json(self._keys_path)
        format_version(data, "keys", 1, self._keys_path)
        try:
            return parse(_Keys, data)
        except InputError:  # Its message would quote the seed.
            raise InputError("the file is damaged", "Restore it from a copy", path=self._keys_path) from None


def _certificates() -> dict[str, str]:
    """The authority's key is thrown away, so it can never vouch for anyone but this broker."""
    ca_key, broker_key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    ca_name = f"fieldnet CA {secrets.token_hex(4)}"

    def sign(name: str, key: ec.EllipticCurvePrivateKey) -> str:
        is_ca = key is ca_key
        builder = (
            x509.CertificateBuilder(
                issuer_name=x509.Name.from_rfc4514_string(f"CN={ca_name}"),
                subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
                public_key=key.public_key(),
                serial_number=x509.random_serial_number(),
            )
            .not_valid_before(_VALID_FROM)
            .not_valid_after(_VALID_TO)
            # Python 3.13 verifies strictly, and wants all four of these.
            .add_extension(x509.BasicConstraints(ca=is_ca, path_length=0 if is_ca else None), critical=True)
            .add_extension(x509.KeyUsage(True, False, False, False, False, is_ca, is_ca, False, False), critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key()), critical=False)
        )
        if not is_ca:
            builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
        return builder.sign(ca_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM).decode()

    pem, pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return {
        "ca.crt": sign(ca_name, ca_key),
        "broker.crt": sign("fieldnet-broker", broker_key),
        "broker.key": broker_key.private_bytes(pem, pkcs8, serialization.NoEncryption()).decode(),
    }
