"""The plan and its file, plan.json."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from planner.request import MAX_NODES, Node, Options, Requirements
from planner.site import Site
from planner.support.files import read_json, write_atomic
from planner.support.schema import Model, format_version, parse

FORMAT = "fieldnet-plan/1"

StoredSite = Annotated[
    Site,
    PlainValidator(lambda value: value if isinstance(value, Site) else Site.from_json(value)),
    PlainSerializer(Site.to_json),
]


class Summary(Model):
    """What the checker found. All of it is predicted from the map; none of it is measured."""

    sensors: int
    relays: int
    cost: float
    ground_m2: float
    covered_share: float
    redundancy: float  # The mean number of sensors that see a point, over k.
    well_angled_share: float  # Seen by two sensors whose sight lines cross at 30° to 150°.
    left_out_share: float = 0.0  # Ground outside the raster of a method that uses one.


class Plan(Model):
    format: str = FORMAT
    method: str
    lower_bound: int | None = None
    bound_scope: str | None = None  # Which plans the bound holds for.
    summary: Summary
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = Field(default_factory=dict)  # A method's own figures.
    requirements: Requirements
    options: Options = Options()
    nodes: tuple[Node, ...] = Field(min_length=1, max_length=MAX_NODES)
    site: StoredSite

    @model_validator(mode="after")
    def _known_nodes(self) -> Self:
        self.requirements.check_nodes(self.nodes)
        return self

    def to_json(self) -> dict[str, Any]:
        data = self.model_dump(mode="json")
        data["nodes"] = [node.model_dump(exclude_none=True) for node in self.nodes]
        return data

    @classmethod
    def from_json(cls, data: Any, path: Path | None = None) -> Plan:
        format_version(data, "plan", 1, path)
        return parse(cls, data, path)

    def save(self, path: str | Path) -> None:
        """One line for each key and each node, so that people can read, edit and diff the file."""

        def text(key: str, value: Any) -> str:
            if key == "nodes":
                return "[\n" + ",\n".join(f"  {text('', node)}" for node in value) + "\n ]"
            return json.dumps(value, ensure_ascii=False, allow_nan=False)

        lines = [f' "{key}": {text(key, value)}' for key, value in self.to_json().items()]
        write_atomic(Path(path), "{\n" + ",\n".join(lines) + "\n}\n")


def load_plan(path: str | Path) -> Plan:
    return Plan.from_json(read_json(Path(path)), Path(path))
