"""From a plan and the user's settings to each node's config."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from agent.config import NodeConfig
from agent.errors import Malformed
from agent.records import build
from planner.errors import InputError
from planner.plan import Plan
from planner.request import Node
from validation.log.cues import needs_drum

DRIVERS = ("camera", "radio", "gps")
_OURS = ("node", "broker", "state_dir")


def node_configs(plan: Plan, broker: str, settings: Mapping[str, Any] | None = None) -> dict[str, NodeConfig]:
    """A config for every node of the plan. `settings` is shaped like the inventory's [agent] table."""
    return {node.id: node_config(plan, node, broker, settings or {}) for node in plan.nodes}


def node_config(plan: Plan, node: Node, broker: str, *layers: Mapping[str, Any]) -> NodeConfig:
    """Later layers of settings win. Only sensors of the plan's first type get a camera: a sighting by any other
    node says nothing about the cover that was planned."""
    kind = plan.requirements.type_of(node)
    camera: dict[str, Any] = {}
    if kind and kind.fov_deg < 360:
        camera = {"lens": "pinhole" if kind.fov_deg < 180 else "fisheye", "facing": "level", "fov_deg": kind.fov_deg}
    if node.heading_deg is not None:
        camera["heading_deg"] = node.heading_deg % 360
    camera["drum"] = needs_drum(plan)
    planned = {"camera": camera, "gps": {} if plan.site.georef else False}
    sees = kind is not None and kind.name == plan.requirements.primary.name
    return settle_config(node.id, broker, planned, *layers, {} if sees else {"camera": False})


def settle_config(node_id: str, broker: str, *layers: Mapping[str, Any]) -> NodeConfig:
    """Lay settings over each other. A driver is a table, or true or false to turn it on or off.

    >>> settle_config("a", "mqtt://localhost", {"gps": {"port": 1}, "radio": False}, {"gps": True}).gps.port
    1
    """
    tables: dict[str, dict[str, Any]] = {driver: {} for driver in DRIVERS}
    data: dict[str, Any] = dict(tables)
    for layer in layers:
        for key, value in layer.items():
            if key in _OURS:
                raise InputError(f"'agent.{key}' is set by fieldnet deploy", "Remove it")
            if key in DRIVERS and isinstance(value, Mapping):
                tables[key].update(value)
                value = True
            data[key] = (tables[key] if value else None) if key in DRIVERS and isinstance(value, bool) else value
    if tables["radio"].get("interface") == "":  # TOML has no null.
        tables["radio"]["interface"] = None
    try:
        return build(NodeConfig, data | {"node": node_id, "broker": broker}, "agent")
    except Malformed as error:
        raise InputError(f"node '{node_id}': {error}") from error
