"""The changes that commands make to the inventory. The user's comments and spelling stay."""

from __future__ import annotations

import contextlib
import ipaddress
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import tomlkit
from tomlkit.items import Item, Table

from fieldnet.deploy.inventory import Inventory, Machine, NodeEntry, inventory_from
from planner.errors import InputError
from planner.support.files import about, save_alike, toml_text
from planner.support.schema import spelling


def free_addresses(inventory: Inventory) -> Iterator[ipaddress.IPv4Address]:
    """Those above the highest in use, since a gap may be a replaced Pi that comes back to life."""
    assert inventory.mesh
    taken = max((each.address for each in inventory.machines if each.address), default=None)
    yield from (address for address in inventory.mesh.subnet.hosts() if taken is None or address > taken)
    raise InputError(f"the subnet {inventory.mesh.subnet} has no more addresses", "Widen it under [mesh]")


def assign_addresses(path: Path, inventory: Inventory) -> None:
    """Give each machine that has none its place on the mesh, the base station first."""
    lacking = [machine for machine in inventory.machines if machine.address is None]
    if inventory.mesh and lacking:
        with _editing(path) as document:
            for machine, address in zip(lacking, free_addresses(inventory), strict=False):
                _put(_table_of(document, inventory, machine), "address", str(address))


def replace_machine(path: Path, inventory: Inventory, node: NodeEntry, spare: Machine) -> None:
    """The spare takes the node's entry. The node's agent settings stay, since they belong to its place."""
    with _editing(path) as document:
        table = _table_of(document, inventory, node)
        for key in ("host", "address", "folder", "gps_device"):
            value = getattr(spare, key)
            _put(table, key, None if value == Machine.model_fields[key].default else str(value))
        listed = [each.host for each in inventory.spares]
        if spare.host in listed:
            key = spelling(document, "spares")
            if len(listed) == 1:
                del document[key]
            else:
                del document[key][listed.index(spare.host)]


@contextlib.contextmanager
def _editing(path: Path) -> Iterator[Any]:
    document = tomlkit.parse(toml_text(path))
    with about(path):
        yield document
        text = tomlkit.dumps(document)
        inventory_from(tomlkit.parse(text).unwrap())  # Never save what cannot be read back.
    save_alike(path, text)


def _table_of(document: Any, inventory: Inventory, machine: Machine) -> Any:
    for name, machines in (("nodes", inventory.nodes), ("spares", inventory.spares)):
        for index, each in enumerate(machines):
            if each.host == machine.host:
                rows = document[spelling(document, name)]
                return rows[index] if isinstance(rows, list) else rows
    return document[spelling(document, "base")]


def _put(table: Any, key: str, value: str | None) -> None:
    key = spelling(table, key)
    if value is None:
        table.pop(key, None)
    elif key in table or not isinstance(table, Table) or table.is_super_table():  # Inline, or written with dots.
        table[key] = value
    else:
        # Straight after the host: at the table's end it would land below the comments that introduce the next one.
        line = cast(Item, table.item(spelling(table, "host"))).trivia
        line.trail = f"{line.trail.rstrip()}\n{line.indent}{key} = {tomlkit.string(value).as_string()}\n"
