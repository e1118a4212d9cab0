"""What the live page shows, and what its buttons do."""

from __future__ import annotations

import hashlib
import math
import threading
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Literal

from fieldnet.survey.guide import DRUM, REDO_COST, SKIP_COST, standing_text, stop_text
from fieldnet.survey.route import Step
from fieldnet.survey.route_files import way_layer
from fieldnet.survey.session import PATIENCE_S, Surveyor
from planner.support.schema import Model
from validation.live import NodeStatus
from validation.locate import Location
from validation.log.cues import CUE_S
from validation.render.drawing import Frame, Layer, Map, Pin, node_key, stop_key
from validation.render.layers import links_layer, planned_places, stops_layer, zones_layer
from validation.render.tables import Column, Row, Table
from validation.render.templating import environment
from validation.render.words import duration, percent
from validation.report import Link, Stop

PARTS = ("cautions", "card", "choices", "summary", "layers", "legend", "fleet", "links")
# From the first of these seconds, the page confirms that it is playing the drum's cues. By the second it must have, or
# the visit is cut short and void: cues that nobody heard would make a miss.
CONFIRM_S = 15.0, 25.0


class Press(Model):
    """A button, with the checkpoint that the page showed when it was pressed."""

    action: Literal["start", "place", "lift", "skip", "choose", "add", "confirm"]
    checkpoint: str = ""
    reason: str = ""


class Board:
    """Threads may share it. A marker placed from the page is lifted once it has settled, or by `close`."""

    def __init__(self, surveyor: Surveyor, patience_s: float = PATIENCE_S) -> None:
        self._surveyor, self._patience_s = surveyor, patience_s
        self._templates = environment(Path(__file__).parent / "templates")
        self._frame = Frame(surveyor.live.plan.site)
        self._lock = threading.Lock()
        self._placed: str | None = None
        self._last: str | None = None
        self._confirmed = False

    def page(self) -> str:
        with self._lock:
            return self._templates.get_template("watch.html").render(self._view())

    def parts(self, have: Collection[str] = ()) -> dict[str, dict[str, str]]:
        """The parts of the page, each with its digest, but for those whose digests the page has."""
        with self._lock:
            view = self._view()
            macros = self._templates.get_template("watch_parts.html").make_module(view)
            parts = {name: str(getattr(macros, name)()) for name in PARTS}
        digests = {name: hashlib.sha256((name + html).encode()).hexdigest()[:12] for name, html in parts.items()}
        return {name: {"digest": digests[name], "html": parts[name]} for name in PARTS if digests[name] not in have}

    def press(self, press: Press) -> dict[str, Any]:
        """Pressing a button twice does no more than pressing it once. Returns the cues of a visit that it began."""
        surveyor, name = self._surveyor, press.checkpoint
        with self._lock:
            surveyor.refresh()
            if press.action == "start" and surveyor.live.survey is None:
                surveyor.start()
                surveyor.write_route()
            elif press.action == "add":
                surveyor.add()
                surveyor.write_route()
            elif press.action == "choose":
                surveyor.choose(name)
            elif press.action == "skip":
                surveyor.skip(name, press.reason)
                self._last = name
            elif press.action == "place" and surveyor.carried_at() != name:
                surveyor.place(name, self._patience_s, cued=True)
                self._placed, self._last, self._confirmed = name, name, False
                cues, waited_s = surveyor.cues(name)
                return {"cues": cues, "cue_s": CUE_S, "confirm_s": CONFIRM_S[0], "waited_s": waited_s} if cues else {}
            elif press.action == "confirm":
                self._confirmed |= name == self._placed
            elif press.action == "lift" and name in surveyor.live.open_visits():
                surveyor.lift([name])
                self._last = name
        return {}

    def tick(self) -> None:
        """Call about once a second, so that a visit ends even while the phone sleeps."""
        self._lift(only_if_settled=True)

    def close(self) -> None:
        self._lift(only_if_settled=False)

    def _lift(self, only_if_settled: bool) -> None:
        with self._lock:
            if self._placed is None:
                return
            self._surveyor.refresh()
            if progress := self._surveyor.progress(self._placed):
                unheard = progress.cues and not self._confirmed and progress.waited_s >= CONFIRM_S[1]
                if only_if_settled and not (unheard or progress.settled(self._patience_s)):
                    return
                self._surveyor.lift([self._placed])
            self._placed = None

    def _view(self) -> dict[str, Any]:
        surveyor, live = self._surveyor, self._surveyor.live
        surveyor.refresh()
        now_s, started = surveyor.clock(), live.survey is not None
        fleet, links, stops, coverage = live.fleet(now_s), live.links(), live.stops(), live.coverage()
        here = surveyor.carried_at()
        step = (surveyor.step(here) if here else surveyor.next_step()) if started else None
        people = () if here else live.people(now_s)  # The surveyor is one, and must not learn who sees the stop.
        return {
            "site": live.plan.site,
            "simulated": live.evidence.simulated,
            "marker": surveyor.marker,
            "target": surveyor.target,
            "route": surveyor.route if started else [],
            "step": step,
            "warnings": surveyor.cautions(step),
            "progress": here and surveyor.progress(here),
            "stay_s": self._patience_s,
            "stops": {stop.checkpoint.id: stop for stop in stops},
            "last": self._last and (live.stop(self._last), stop_text(live.stop(self._last))),
            "standing": started and standing_text(stops, coverage),
            "to_add": (coverage.to_add or 0) + len(live.second_looks() if started else ()),
            "online": sum(node.online for node in fleet),
            "link_states": Counter(link.state for link in links if link.planned),
            "nodes": _fleet_table(fleet, now_s),
            "pairs": _links_table(links),
            "map": self._map(fleet, links, stops, step, _people_layer(self._frame, people, now_s)),
            "texts": {"skip": SKIP_COST, "redo": REDO_COST, "drum": DRUM},
        }

    def _map(
        self,
        fleet: Sequence[NodeStatus],
        links: Sequence[Link],
        stops: Sequence[Stop],
        step: Step | None,
        people: Layer,
    ) -> Map:
        frame, plan = self._frame, self._surveyor.live.plan
        places, roles = planned_places(plan), {node.id: node.role for node in plan.nodes}
        nodes = []
        for node in fleet:
            style = roles[node.id] if node.online else "silent"
            text = ". ".join([f"{node.id}: {'reporting' if node.online else 'silent'}", *node.remarks])
            nodes.append(Pin(style, frame.at(*places[node.id]), node_key(node.id), node.id, text, not node.online))
        ahead = []
        if step:
            at = step.checkpoint
            ahead = [Pin("next", frame.at(at.x, at.y), stop_key(at.id), at.id, f"{at.id}: {step.landmarks}", True)]
        layers = [
            zones_layer(frame),
            links_layer(frame, links, places),
            Layer("nodes", "Nodes, where planned", "", (), nodes),
            stops_layer(frame, stops, places),
            way_layer(frame, [step] if step else [], ahead),
            people,
        ]
        return Map(frame, layers, self._surveyor.live.evidence.simulated)


def _people_layer(frame: Frame, people: Sequence[Location], now_s: float) -> Layer:
    pins = []
    for number, each in enumerate(people):
        ago = duration(max(1, round(now_s - each.time_s)))
        text = f"A person, {ago} ago, to within {each.error_m:.1f} m. Seen by {', '.join(each.nodes)}."
        style = "person" if each.confirmed else "maybe-person"
        pins.append(Pin(style, frame.at(each.x, each.y), f"person:{number}", "", text, urgent=True))
    errors = frame.circles("error", [(each.x, each.y, each.error_m) for each in people])
    return Layer("people", "People", "measured", [errors], pins)


def _fleet_table(fleet: Sequence[NodeStatus], now_s: float) -> Table:
    rows = []
    for node in sorted(fleet, key=lambda node: (node.online, not node.remarks)):
        remarks = list(node.remarks)
        if not node.online:
            ago_s = None if node.last_heard_s is None else now_s - node.last_heard_s
            remarks.append("never heard" if ago_s is None else f"heard {duration(10 * math.ceil(ago_s / 10))} ago")
        rows.append(Row([node.id, "live" if node.online else "silent", "; ".join(remarks)], [node_key(node.id)]))
    return Table("Fleet", [Column("Node"), Column("State", kind="state"), Column("Remarks")], rows)


def _links_table(links: Sequence[Link]) -> Table:
    order = ("down", "one_way", "marginal", "unmeasured", "good")
    rows = [
        Row(
            [
                f"{link.a} – {link.b}",
                link.state.replace("_", " "),
                percent(link.delivery_ab),
                percent(link.delivery_ba),
            ],
            [node_key(link.a), node_key(link.b)],
        )
        for link in sorted((link for link in links if link.planned), key=lambda link: order.index(link.state))
    ]
    columns = [Column("Link"), Column("State", kind="state"), Column("→", kind="number"), Column("←", kind="number")]
    return Table("Planned links", columns, rows)
