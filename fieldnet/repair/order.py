"""The work order: what to do at each node, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fieldnet.repair.found import Defect
from planner.plan import Plan
from planner.request import Node
from planner.support.files import write_atomic
from validation.report import NodeResult
from validation.words import count

Action = Literal["replace", "restart", "clean", "move", "turn", "level", "add", "retire", "keep"]

_MENDS: dict[str, tuple[Action, str]] = {
    "dead": ("replace", "Revive {id}, or put a spare in its place (`fieldnet swap`), at {place}."),
    "silent": ("restart", "Get {id} to report again (`fieldnet doctor`). Its place is {place}."),
    "blind": ("clean", "Clean or replace the camera of {id}. Its place is {place}."),
    "turned": ("turn", "Turn {id} back to its configured heading, at {place}."),
    "tilted": ("level", "Level the camera of {id}, at {place}."),
    "misplaced": ("move", "Move {id} to {place}."),
}
_LEFT: dict[str, tuple[Action, str]] = {
    "dead": ("retire", "{id} is dead and not needed. Take it out of the inventory."),
    "blind": ("keep", "{id} is blind, and serves as a relay."),
    "misplaced": ("keep", "{id} stays where it was found."),
    "swapped": ("keep", "{id} stay in each other's places."),
}


@dataclass(frozen=True)
class Step:
    """`place` is the node as the new plan has it, where somebody has to go there."""

    action: Action
    nodes: tuple[str, ...]
    text: str
    place: Node | None = None

    @property
    def visit(self) -> bool:
        return self.place is not None


@dataclass(frozen=True)
class Repair:
    plan: Plan
    steps: tuple[Step, ...]

    @property
    def visits(self) -> int:
        return sum(step.visit for step in self.steps)

    def work_order(self) -> str:
        added = sum(step.action == "add" for step in self.steps)
        head = f"{count(self.visits, 'visit')}, {count(added, 'new node')}." if self.visits else "Nothing has to move."
        lines = [f"Work order for {self.plan.site.name}: {head}"]
        lines += [f"{number:4}. {step.text}" for number, step in enumerate(self.steps, 1)]
        share = math.floor(1e4 * self.plan.summary.covered_share) / 100
        lines += [
            *self.plan.notes,
            f"The new plan has {count(len(self.plan.nodes), 'node')} and predicts {share:g} % coverage.",
        ]
        return "\n".join(lines)

    def save(self, path: str | Path) -> dict[str, Path]:
        """Write the new plan, and beside it the work order (.txt) and the map (.png)."""
        from planner.export.picture import draw_plan

        path = Path(path)
        files = {"plan": path, "work_order": path.with_suffix(".txt"), "picture": path.with_suffix(".png")}
        self.plan.save(path)
        write_atomic(files["work_order"], self.work_order() + "\n")
        draw_plan(self.plan, files["picture"])
        return files


def mend_steps(defect: Defect, final: Mapping[str, Node], results: Mapping[str, NodeResult]) -> list[Step]:
    nodes = [final[node.id] for node in defect.mended]
    if defect.trouble == "swapped":
        return [move_step(node, (other.x, other.y)) for node, other in zip(nodes, reversed(nodes), strict=True)]
    node, result = nodes[0], results[nodes[0].id]
    if defect.trouble == "misplaced" and result.misplaced and result.position:
        return [move_step(node, (result.position.x, result.position.y))]
    action, words = _MENDS[defect.trouble]
    return [Step(action, (node.id,), words.format(id=node.id, place=_place(node)), node)]


def leave_step(defect: Defect) -> Step:
    action, words = _LEFT[defect.trouble]
    ids = tuple(node.id for node in defect.mended)
    return Step(action, ids, words.format(id=" and ".join(ids)))


def move_step(node: Node, start: tuple[float, float]) -> Step:
    east, north = node.x - start[0], node.y - start[1]
    way = f"{abs(east):.1f} m {'east' if east >= 0 else 'west'}"
    way += f" and {abs(north):.1f} m {'north' if north >= 0 else 'south'}"
    return Step("move", (node.id,), f"Move {node.id} {way}, to {_place(node)}.", node)


def add_step(node: Node) -> Step:
    return Step("add", (node.id,), f"Add the {node.type or node.role} {node.id} at {_place(node)}.", node)


def _place(node: Node) -> str:
    """
    >>> _place(Node(id="a", role="sensor", x=1, y=-2.5, heading_deg=90))
    'x 1.00, y -2.50, facing 90°'
    """
    earth = "" if node.lat is None else f" (lat {node.lat:.7f}, lon {node.lon:.7f})"
    facing = "" if node.heading_deg is None else f", facing {node.heading_deg % 360:.0f}°"
    return f"x {node.x:.2f}, y {node.y:.2f}{earth}{facing}"
