"""What passes between `make_plan` and a method."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from shapely.geometry.base import BaseGeometry

from planner.moved import keep_old_names
from planner.request import Node


@dataclass(frozen=True)
class Solution:
    """A method's answer, before the checker has seen it. New nodes get their final ids, and lon and lat, later."""

    method: str
    nodes: list[Node]
    lower_bound: int | None = None
    bound_scope: str | None = None
    scope: BaseGeometry | None = None  # If set, the method promises all of this ground, in place of the asked share.
    min_separation_m: float | None = None  # What the method chose, where the request left it open.
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


keep_old_names(__name__)
