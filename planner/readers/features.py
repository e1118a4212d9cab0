"""What every vector format is read into: shapes with attributes, and what their coordinates mean."""

from __future__ import annotations

import difflib
import fnmatch
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from planner.errors import InputError
from planner.moved import keep_old_names
from planner.request import Node
from planner.site import Site

WGS84 = "EPSG:4326"
NODE_ROLES = ("base", "sensor", "relay")
ZONE_ROLES = ("no_go", "water", "mount", "cover")
ROLES = ("region", "obstacle", *ZONE_ROLES, *NODE_ROLES, "link")  # An exported plan has links, which block nothing.
CREDIT = "Map data: "  # Starts the note that pictures and exports repeat.
_SYNONYMS = {"boundary": "region", "nogo": "no_go", "base_station": "base", "building": "obstacle", "wall": "obstacle"}


def role_named(word: object) -> str | None:
    """The role that a word stands for, however it was typed.

    >>> role_named("No-Go"), role_named("library")
    ('no_go', None)
    """
    plain = re.sub(r"[\s-]+", "_", str(word).strip().lower())
    return plain if plain in ROLES else _SYNONYMS.get(plain)


@dataclass(frozen=True)
class Feature:
    geometry: BaseGeometry
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def get(self, key: str) -> Any:
        """An attribute, whatever the case of its name; None if it is absent or blank."""
        value = self.attributes.get(key)
        if value is None:
            value = next((v for name, v in self.attributes.items() if name.strip().lower() == key.lower()), None)
        return None if value == "" or value != value else value  # GDAL gives NaN for a blank number.

    @property
    def node_fields(self) -> dict[str, Any]:
        """What its attributes say of the node that it marks."""
        name = next((word for key in ("id", "name") if (word := self.get(key)) is not None), None)
        return {
            "id": f"{name:.15g}" if isinstance(name, float) else None if name is None else str(name),
            "role": "relay" if self.role == "base" else self.role,
            "type": self.get("sensor_type"),
            "heading_deg": self.get("heading_deg"),
        }

    @property
    def role(self) -> str | None:
        """None for a plain shape, which is an obstacle if it is a polygon or a line."""
        word = self.get("role")
        if word is None:
            return None
        role = role_named(word)
        if role is None and (close := difflib.get_close_matches(str(word).lower(), ROLES, n=1, cutoff=0.75)):
            raise InputError(f"a feature has the unknown role '{word}'", f"Did you mean '{close[0]}'?")
        return role


@dataclass(frozen=True)
class Drawing:
    """Features in a CRS, or else in a plane whose unit is `unit_m` metres long. With neither, the file does not say."""

    features: list[Feature]
    crs: str | None = None
    unit_m: float | None = None
    notes: tuple[str, ...] = ()
    floor_plan: bool = False  # The walls of a building, seen from inside.


@dataclass(frozen=True)
class SiteMap:
    """A site, with the nodes that its map marks as already standing."""

    site: Site
    standing: tuple[Node, ...] = ()
    base: str | None = None
    files: tuple[Path, ...] = ()  # What it was read from.
    walkable: bool = False  # Whether ground out of reach is left out unless the user says otherwise.


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def choose_layers(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The layers that the patterns name, in any case; a pattern that names none is an error."""
    chosen = set()
    for pattern in patterns:
        found = [name for name in names if name.lower() == pattern.lower()]
        found = found or [name for name in names if fnmatch.fnmatchcase(name.lower(), pattern.lower())]
        if not found:
            close = [name for name in names if pattern.lower() in name.lower()]
            close = close or difflib.get_close_matches(pattern, names, n=1)
            advice = f"Did you mean '{close[0]}'?" if close else f"Give --layer one of: {listed(names)}"
            raise InputError(f"there is no layer '{pattern}'", advice)
        chosen.update(found)
    return [name for name in names if name in chosen]


def _is_marking(layer: str) -> bool:
    return role_named(layer) not in (None, "obstacle")


def wanted_layers(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The chosen layers, or the only one, and also those that are named after a role such as `region`."""
    plain = [name for name in names if not _is_marking(name)]
    if len(plain) > 1 and not patterns:
        advice = f"Give --layer for each that holds obstacles: {listed(plain, 30)}; or --layer '*' for all"
        raise InputError(f"the file has {len(plain)} layers", advice)
    chosen = choose_layers(names, patterns) if patterns else plain
    return [name for name in names if name in chosen or _is_marking(name)]


def from_layers(layers: Mapping[str, list[Feature]], patterns: Sequence[str], notes: list[str]) -> list[Feature]:
    """The features of the wanted layers. A layer that holds only features with roles is no matter of choice."""
    plain = [name for name, features in layers.items() if any(_may_block(feature) for feature in features)]
    chosen = wanted_layers(list(layers) if patterns else plain, patterns)
    found = []
    for name, features in layers.items():
        if _is_marking(name) and not all(each.role for each in features):
            notes.append(f"The layer '{name}' gives its features the role {role_named(name)}.")
            features = [
                each if each.role else Feature(each.geometry, {**each.attributes, "role": name}) for each in features
            ]
        found += [
            each for each in features if name in chosen or name not in plain or each.role not in (None, "obstacle")
        ]
    return found


def _may_block(feature: Feature) -> bool:
    return feature.role in (None, "obstacle") and shapely.get_dimensions(feature.geometry) > 0


def credits_of(site: Site) -> list[str]:
    return [note for note in site.notes if note.startswith(CREDIT)]


def meets(feature: Feature, condition: str) -> bool:
    """Whether a feature meets KEY, KEY=VALUE or KEY!=VALUE; VALUE may be several, as in `a,b`."""
    key, equals, wanted = condition.partition("=")
    value = feature.get(key.rstrip("!").strip())
    if not equals:
        return value is not None
    text = f"{value:.15g}" if isinstance(value, float) else str(value).strip().lower()
    choices = [each.strip().strip("'\"").lower() for each in [wanted.lstrip("="), *wanted.lstrip("=").split(",")]]
    return (value is not None and text in choices) != key.endswith("!")


def apply_filter(features: list[Feature], conditions: Sequence[str]) -> list[Feature]:
    """The features that meet every condition. A condition on an absent key, or that nothing meets, is an error."""
    for condition in conditions:
        key = condition.partition("=")[0].rstrip("!").strip()
        values = sorted({str(value) for each in features if (value := each.get(key)) is not None})
        if not values:
            keys = sorted({name for each in features for name in each.attributes})
            close = difflib.get_close_matches(key, keys, n=1)
            advice = f"Did you mean '{close[0]}'?" if close else f"Filter on one of: {listed(keys) or 'nothing'}"
            raise InputError(f"no obstacle has the attribute '{key}'", advice)
        features = [each for each in features if meets(each, condition)]
        if not features:
            raise InputError(f"no obstacle meets the filter '{condition}'", f"Values of '{key}': {listed(values)}")
    return features


keep_old_names(__name__)
