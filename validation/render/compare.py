"""What changed between two runs, such as before and after a repair."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

from planner.support.schema import Model
from validation.render.drawing import node_key, stop_key
from validation.render.figures import key_figures
from validation.render.layers import report_map
from validation.render.tables import Column, Row, Table, tone
from validation.render.templating import environment
from validation.render.words import capital, metres
from validation.report import NodeResult, Report, Verdict

ABSENT = "absent"
SAME_PLACE_M = 0.05
_RANKS = {"pass": 2, "covered": 2, "live": 2, "good": 2, "marginal": 1, "misplaced": 1}

Subject = Literal["check", "node", "checkpoint", "link"]


class Change(Model):
    """A change is `better` or `worse` only if both sides were measured."""

    subject: Subject
    ids: tuple[str, ...]
    before: str
    after: str
    trend: Literal["better", "worse", "other"]
    note: str = ""


class FigurePair(Model):
    name: str
    basis: str
    before: str
    after: str


class Comparison(Model):
    before: Verdict
    after: Verdict
    simulated: bool  # Either run.
    cautions: tuple[str, ...]  # Why the two may not be comparable.
    figures: tuple[FigurePair, ...]
    changes: tuple[Change, ...]
    findings_gone: tuple[str, ...]
    findings_new: tuple[str, ...]


def compare(before: Report, after: Report) -> Comparison:
    """Nodes and links are matched by id, and checkpoints by place, since two surveys reuse the same ids."""
    changes = [*_checks(before, after), *_nodes(before, after), *_stops(before, after), *_links(before, after)]
    old, new = _findings(before), _findings(after)
    return Comparison(
        before=before.verdict,
        after=after.verdict,
        simulated=before.simulated or after.simulated,
        cautions=tuple(_cautions(before, after)),
        figures=tuple(_figures(before, after)),
        changes=tuple(sorted(changes, key=lambda change: ("worse", "better", "other").index(change.trend))),
        findings_gone=tuple(title for key, title in old.items() if key not in new),
        findings_new=tuple(title for key, title in new.items() if key not in old),
    )


def _findings(report: Report) -> dict[tuple[str, ...], str]:
    """Titles by what they are about. A short radius is one finding, whichever nodes showed it."""
    return {
        (each.kind, *(() if each.kind in ("radio", "sense") else sorted(each.nodes))): each.title
        for each in report.findings
    }


def _figures(before: Report, after: Report) -> Iterator[FigurePair]:
    old = {figure.name: figure for figure in key_figures(before)}
    for new in key_figures(after):
        if was := old.get(new.name):
            basis = new.basis if was.basis == "unmeasured" else was.basis
            yield FigurePair(name=new.name, basis=basis, before=was.value, after=new.value)


def _cautions(before: Report, after: Report) -> Iterator[str]:
    if before.simulated != after.simulated:
        yield f"Only the {'first' if before.simulated else 'second'} run is simulated."
    old, new = before.plan.site, after.plan.site
    if old.georef != new.georef or not old.region.equals(new.region):
        yield "The runs are on different sites, so places and ids may not correspond."
    terms: dict[str, list[float]] = {
        "k": [r.plan.requirements.primary.k for r in (before, after)],
        "acceptance level": [r.coverage.acceptance for r in (before, after)],
        "confidence": [r.coverage.confidence for r in (before, after)],
    }
    for name, (first, second) in terms.items():
        if first != second:
            yield f"The runs were judged by different rules: the {name} went from {first:g} to {second:g}."
    if before.started_s and after.started_s and before.started_s > after.started_s and not before.simulated:
        yield "The second run began before the first."


def _change(subject: Subject, ids: tuple[str, ...], before: str, after: str, note: str = "") -> Iterator[Change]:
    if before == after and not note:
        return
    before, after = before.replace("_", " "), after.replace("_", " ")
    known = all(state in _RANKS or tone(state) == "bad" for state in (before, after))
    gain = _RANKS.get(after, 0) - _RANKS.get(before, 0) if known else 0
    trend: Literal["better", "worse", "other"] = "better" if gain > 0 else "worse" if gain < 0 else "other"
    yield Change(subject=subject, ids=ids, before=before, after=after, trend=trend, note=note)


def _checks(before: Report, after: Report) -> Iterator[Change]:
    old, new = ({check.name: str(check.outcome) for check in r.criteria} for r in (before, after))
    for name in old | new:
        yield from _change("check", (name,), old.get(name, ABSENT), new.get(name, ABSENT))


def _node_state(node: NodeResult | None) -> str:
    if node is None:
        return ABSENT
    return "misplaced" if node.misplaced and node.state == "live" else node.state


def _nodes(before: Report, after: Report) -> Iterator[Change]:
    old, new = ({node.id: node for node in r.nodes} for r in (before, after))
    for name in old | new:
        a, b = old.get(name), new.get(name)
        yield from _change("node", (name,), _node_state(a), _node_state(b), _movement(a, b) if a and b else "")


def _movement(a: NodeResult, b: NodeResult) -> str:
    if a.position and b.position:
        moved_m = math.dist((a.position.x, a.position.y), (b.position.x, b.position.y))
        if moved_m > a.position.error_m + b.position.error_m:
            return f"measured to have moved {metres(moved_m)}"
    replanned_m = math.dist((a.planned_x, a.planned_y), (b.planned_x, b.planned_y))
    return f"planned {metres(replanned_m)} from its old place" if replanned_m > SAME_PLACE_M else ""


def _stops(before: Report, after: Report) -> Iterator[Change]:
    old, new = (
        {(round(s.checkpoint.x / SAME_PLACE_M), round(s.checkpoint.y / SAME_PLACE_M)): s for s in r.stops}
        for r in (before, after)
    )
    for place, stop in new.items():
        if place in old and "pending" not in (old[place].state, stop.state):
            yield from _change("checkpoint", (stop.checkpoint.id,), old[place].state, stop.state)


def _links(before: Report, after: Report) -> Iterator[Change]:
    """Only links that a plan counts on, between nodes of both runs: others come and go at the edge of range."""
    old, new = ({tuple(sorted((link.a, link.b))): link for link in r.links} for r in (before, after))
    for pair in sorted(old.keys() & new.keys()):
        if old[pair].planned or new[pair].planned:
            yield from _change("link", pair, old[pair].state, new[pair].state)


def changes_table(comparison: Comparison) -> Table:
    titles = {"What": "text", "Kind": "text", "Before": "state", "After": "state", "Trend": "text", "Remarks": "text"}
    keys = {"node": node_key, "link": node_key, "checkpoint": stop_key}
    rows = [
        Row(
            [
                " – ".join(each.ids),
                each.subject,
                each.before,
                each.after,
                each.trend * (each.trend != "other"),
                each.note,
            ],
            [keys[each.subject](name) for name in each.ids if each.subject in keys],
        )
        for each in comparison.changes
    ]
    note = "Worse first. Checkpoints are compared only where both runs visited the same place."
    return Table("Changes", [Column(title, kind=kind) for title, kind in titles.items()], rows, note)


def comparison_html(before: Report, after: Report) -> str:
    """One offline page with both verdicts, both maps and the changes."""
    comparison = compare(before, after)
    runs = [
        (capital(name), report, report_map(report, name)) for name, report in (("before", before), ("after", after))
    ]
    template = environment().get_template("compare.html")
    return template.render(comparison=comparison, runs=runs, changes=changes_table(comparison))
