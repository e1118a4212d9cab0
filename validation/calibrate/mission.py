"""Writing a radius and its provenance into a mission.toml, leaving the rest as the user typed it."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from planner.errors import InputError
from planner.readers.mission_file import MissionFile, Radii, read_mission_file
from planner.support.files import about, save_alike, toml_text
from planner.support.schema import parse, spelling
from validation.calibrate.optics import LensEstimate
from validation.calibrate.result import Calibration

ENVIRONMENTS = ("indoor", "outdoor")
_PROVENANCE = (
    "source", "sha256", "simulated", "basis", "measured", "delivery", "detection", "confidence", "estimate_m", "spots",
    "farthest_m", "target_m", "task", "lens", "resolution", "fov_deg",
)  # fmt: skip


def write_radius(path: Path, result: Calibration | LensEstimate, environment: str | None = None) -> list[str]:
    """Put the radius under [indoor] or [outdoor], and say what changed. The other environment is left alone."""
    facts = result.to_json()
    if result.radius_m is None:
        raise InputError("there is no radius to write", "Measure as advised first", path=path)
    with about(path):
        mission = read_mission_file(path)
        environment = _environment(mission, environment or facts.get("environment"))
        _keep_measurements(mission, environment, facts)
        key = "radio_m" if facts["kind"] == "radio" else "sense_m"
        values = {key: result.radius_m}
        sources = [facts["kind"]]
        if walls := facts.get("walls"):
            values |= {name: walls[name] for name in ("wall_loss_db", "path_loss_exponent")}
            sources.append("walls")
        parse(Radii, values)

    document = tomlkit.parse(toml_text(path))
    table = _child(document, environment)
    for name, value in values.items():
        table[spelling(table, name)] = value
    provenance = {"date": datetime.date.today()} | {
        name: facts[name] for name in _PROVENANCE if facts.get(name) is not None
    }
    if limits := [advice["code"] for advice in facts.get("advice", ())]:
        provenance["limits"] = limits
    for name in sources:
        source = _child(_child(table, "source"), name)
        for stale in set(source) - set(provenance):
            del source[stale]
        source.update(provenance)
    in_use = _in_use(mission) or environment
    if mission.environment is None:
        document["environment"] = in_use
    save_alike(path, tomlkit.dumps(document))

    lines = [
        f"Wrote {', '.join(f'{name} = {value:g}' for name, value in values.items())} under [{environment}] in {path}."
    ]
    if in_use != environment:
        lines.append(f'The mission plans with [{in_use}]. Set environment = "{environment}" to plan with this radius.')
    if own := [sensor.get("name", "camera") for sensor in mission.sensors if key in sensor]:
        lines.append(f"The sensor type '{own[0]}' has its own {key}, which wins. Remove it to plan with this radius.")
    return lines


def _in_use(mission: MissionFile) -> str | None:
    present = [name for name in ENVIRONMENTS if getattr(mission, name)]
    return mission.environment or (present[0] if len(present) == 1 else None)


def _environment(mission: MissionFile, given: str | None) -> str:
    environment = given or _in_use(mission)
    if environment is None or environment not in ENVIRONMENTS:
        raise InputError("indoor and outdoor radii are kept apart", "Say which with --environment indoor or outdoor")
    return environment


def _keep_measurements(mission: MissionFile, environment: str, facts: Mapping[str, Any]) -> None:
    def from_the_field(source: Any) -> bool:
        return isinstance(source, Mapping) and source.get("measured", True) and not source.get("simulated")

    radii = getattr(mission, environment)
    if radii and from_the_field(radii.source.get(facts["kind"])) and not from_the_field(facts):
        cause = f"[{environment}] has a {facts['kind']} radius from the field, and this one is not"
        raise InputError(cause, f"To replace it, remove [{environment}.source.{facts['kind']}] first")


def _child(table: MutableMapping[str, Any], key: str) -> MutableMapping[str, Any]:
    key = spelling(table, key)
    if not isinstance(table.get(key), Mapping):
        table[key] = tomlkit.inline_table() if isinstance(table, InlineTable) else tomlkit.table(key == "source")
    return table[key]
