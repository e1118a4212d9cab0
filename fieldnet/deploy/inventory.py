"""inventory.toml: which Pi is which node of the plan, and how to reach it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from agent.config import CameraConfig, GpsConfig, RadioConfig
from fieldnet.deploy.configs import settle_config
from planner.errors import InputError
from planner.request import Name
from planner.support.files import about, read_toml
from planner.support.schema import Model, format_version, parse, typed_keys

FORMAT = "fieldnet-inventory/1"
MAX_HOSTS = 2000
DEFAULT_FOLDER = "/opt/fieldnet"
PASSWORD_VARIABLE = "FIELDNET_SUDO_PASSWORD"

_USER = r"[A-Za-z0-9_][A-Za-z0-9_.-]*"
_LOGIN = re.compile(
    rf"(?:ssh\s+|ssh://)?(?:(?P<user>{_USER})@)?"
    r"(?:(?:(?P<name>[A-Za-z0-9_][A-Za-z0-9_.-]*)|\[(?P<bracketed>[0-9A-Fa-f:]+)\])(?::(?P<port>[0-9]{1,5}))?"
    r"|(?P<ipv6>[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:]+))"
)


class Login(NamedTuple):
    """Where SSH connects. Without a user it is the name of the user on this computer."""

    name: str
    port: int = 22
    user: str | None = None

    @property
    def key_name(self) -> str:
        """The host as known_hosts spells it."""
        return self.name if self.port == 22 else f"[{self.name}]:{self.port}"


def parse_login(text: str, port: int = 22, user: str | None = None) -> Login:
    """
    >>> parse_login("pi@Cam1.local:2222")
    Login(name='cam1.local', port=2222, user='pi')
    """
    match = _LOGIN.fullmatch(text.strip())
    if not match or not 0 < int(match["port"] or port) < 65536:
        raise ValueError("should be a host name or address, as in pi1.local or pi@192.168.1.20:22")
    name = match["name"] or match["bracketed"] or match["ipv6"]
    return Login(name.lower(), int(match["port"] or port), match["user"] or user)


def _checked_host(text: str) -> str:
    parse_login(text)
    return text.strip()


def _checked_folder(text: str) -> str:
    if len([part for part in text.split("/") if part not in ("", ".", "~")]) == 0:
        raise ValueError("should be a folder for fieldnet alone, as in /opt/fieldnet or ~/fieldnet")
    return text.rstrip("/")


def _checked_country(text: str) -> str:
    code = text.strip().upper()
    if not re.fullmatch("[A-Z]{2}", code) or code == "UK":
        raise ValueError("should be a two-letter ISO code, such as DE, GB or US")
    return code


def _matching(pattern: str, wanted: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"should be {wanted}")
        return text

    return AfterValidator(check)


def _typed_id(value: Any) -> Any:
    return str(value) if type(value) is int else value


HostText = Annotated[str, AfterValidator(_checked_host)]
Folder = Annotated[str, AfterValidator(_checked_folder)]
NodeId = Annotated[Name, BeforeValidator(_typed_id)]
Text = Annotated[str, Field(min_length=1)]
Ssid = Annotated[str, _matching("[A-Za-z0-9_][A-Za-z0-9_.-]{0,31}", "up to 32 letters, digits and hyphens")]


class Ssh(Model):
    # For hosts that name none. Default: from ~/.ssh/config, or your own name.
    user: Annotated[str, _matching(_USER, "a user name, such as pi")] | None = None
    port: int = Field(22, ge=1, le=65535)  # For hosts that name none. If it is left out, ~/.ssh/config may give one.
    key: Text | None = None  # A private key file, relative to the inventory. It is offered before those of ssh.
    gateway: HostText | None = None  # user@host:port of a machine through which all others are reached.
    sudo: bool = True  # With false, name a `folder` that the user owns. Provisioning needs root.
    python: Text = "python3"  # The machines' Python, 3.11 or later.
    timeout_s: float = Field(10, gt=0, le=600)  # How long to wait for a machine to answer.


class Mesh(Model):
    country: Annotated[str, AfterValidator(_checked_country)]  # The ISO code of the country where the radios run.
    ssid: Ssid = "fieldnet"  # The ad-hoc cell's name.
    channel: int = Field(6, ge=1, le=13)  # On 2.4 GHz.
    # The radio, also for beacons.
    interface: Annotated[str, _matching("[a-z][a-z0-9_]{0,14}", "an interface, such as wlan0")] = "wlan0"
    subnet: IPv4Network = IPv4Network("10.77.0.0/16")  # Where addresses come from.


class Machine(Model):
    host: HostText  # A name or address, optionally as user@host:port.
    address: IPv4Address | None = None  # On the mesh. `provision` fills it in.
    folder: Folder = DEFAULT_FOLDER  # Where releases and the spool go. Relative to the user's home unless absolute.
    # The serial device of a GPS board, such as /dev/serial0. Most USB receivers need none; else /dev/ttyUSB0.
    gps_device: Annotated[str, _matching("/dev/[A-Za-z0-9_./:-]+", "a device, such as /dev/serial0")] | None = None


class NodeEntry(Machine):
    id: NodeId  # The node's id in plan.json. Spares have none.
    agent: dict[str, Any] = Field(default_factory=dict)  # This node's own settings, which override those of `[agent]`.


class Base(Model):
    """The machine with the broker and the clock: one of the nodes, or a machine of its own."""

    node: NodeId | None = None  # The id of a node that doubles as the base station.
    host: HostText | None = None  # Or a machine of its own.
    address: IPv4Address | None = None  # That machine's address on the mesh.
    broker_port: int = Field(8883, ge=1, le=65535)  # Where Mosquitto listens.

    @model_validator(mode="after")
    def _one_of(self) -> Self:
        if (self.node is None) == (self.host is None):
            raise ValueError("needs either node (the id of a node that doubles as the base station) or host")
        if self.node is not None and self.address is not None:
            raise ValueError("has the address of its node, and none of its own")
        return self


class Inventory(Model):
    format: str = FORMAT  # The version of this format.
    broker: Text | None = None  # The URL by which nodes reach a broker that is not on a base station.
    ssh: Ssh = Ssh()
    base: Base | None = None
    mesh: Mesh | None = None
    agent: dict[str, Any] = Field(default_factory=dict)
    nodes: tuple[NodeEntry, ...] = Field(min_length=1, max_length=MAX_HOSTS)
    spares: tuple[Machine, ...] = Field((), max_length=MAX_HOSTS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ids = [node.id for node in self.nodes]
        if self.base and self.base.node is not None and self.base.node not in ids:
            raise ValueError(f"the base station '{self.base.node}' is not among the nodes")
        if self.base and self.broker:
            raise ValueError("[base] and broker both say where the broker is; keep one")
        _refuse_twins("two nodes have the id", ids)
        _refuse_twins("two entries have the host", (self.login(each.host).key_name for each in self.machines))
        addresses = [each.address for each in self.machines if each.address]
        _refuse_twins("two entries have the address", addresses)
        for address in addresses:
            if self.mesh and address not in self.mesh.subnet:
                raise ValueError(f"the address {address} is outside the mesh's subnet {self.mesh.subnet}")
        return self

    def login(self, host: str) -> Login:
        return parse_login(host, self.ssh.port, self.ssh.user)

    @property
    def base_machine(self) -> Machine | None:
        if self.base is None:
            return None
        if self.base.host is not None:
            return Machine(host=self.base.host, address=self.base.address)
        return next(node for node in self.nodes if node.id == self.base.node)

    @property
    def machines(self) -> list[Machine]:
        """Every machine once, the base station first."""
        base = self.base_machine
        return [*([base] if base else []), *(node for node in self.nodes if node is not base), *self.spares]


_TABLES: dict[str, list[str]] = {
    "ssh": list(Ssh.model_fields),
    "base": list(Base.model_fields),
    "mesh": list(Mesh.model_fields),
    "nodes": list(NodeEntry.model_fields),
    "spares": list(Machine.model_fields),
    "agent": ["camera", "radio", "gps", "spool_mb", "health_s"],
    "camera": [field.name for field in fields(CameraConfig)],
    "radio": [field.name for field in fields(RadioConfig)],
    "gps": [field.name for field in fields(GpsConfig)],
}


def label(machine: Machine) -> str:
    """What messages call a machine."""
    return machine.id if isinstance(machine, NodeEntry) else machine.host


def _refuse_twins(fault: str, values: Iterable[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise ValueError(f"{fault} '{value}'")


def load_inventory(path: str | Path) -> Inventory:
    with about(Path(path)):
        return inventory_from(read_toml(Path(path)))


def inventory_from(data: dict[str, Any]) -> Inventory:
    format_version({"format": FORMAT} | data, "inventory", 1)
    inventory = parse(Inventory, _as_typed(data))
    for node in inventory.nodes:
        settle_config(node.id, inventory.broker or "mqtts://base", inventory.agent, node.agent)
    return inventory


def _as_typed(data: dict[str, Any]) -> dict[str, Any]:
    """The file's tables under their proper keys."""

    def proper(table: Any, name: str, keys: Iterable[str]) -> Any:
        if not isinstance(table, dict):
            return table
        if any("password" in key.lower() for key in table):
            raise InputError(
                "passwords do not belong in it", f"Log in by key; sudo's is asked for, or read from {PASSWORD_VARIABLE}"
            )
        table = typed_keys(table, list(keys), name, [] if not name else ["broker", "format"])
        if name == "mesh" and "country" not in table:
            raise InputError(
                "[mesh] needs the country, without which Wi-Fi stays blocked", 'Add it, as in country = "GB"'
            )
        for key in table.keys() & _TABLES.keys():
            where, value = f"{name}.{key}".lstrip("."), table[key]
            if key in ("nodes", "spares") and isinstance(value, list | dict):
                rows = value if isinstance(value, list) else [value]
                table[key] = [proper(row, f"{where}.{n}", _TABLES[key]) for n, row in enumerate(rows, 1)]
            else:
                table[key] = proper(value, where, _TABLES[key])
        return table

    return dict(proper(data, "", Inventory.model_fields))
