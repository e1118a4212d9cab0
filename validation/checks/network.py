"""The measured network against the planned one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx

from planner.moved import keep_old_names
from planner.request import Requirements
from planner.support.shapes import Floats
from validation.checks.connectivity import connectivity, remarks
from validation.checks.links import STEADY_UPTIME, describe_links, graph_of, is_busy
from validation.checks.uptime import Slots
from validation.evidence.beacons import Beacons
from validation.evidence.period import Period
from validation.evidence.prediction import Prediction
from validation.evidence.tables import Diary
from validation.report import Criterion, Link, Network, OffTime, Outcome
from validation.words import count, some

keep_old_names(__name__)

LONGEST_BACKLOG_S = 120.0  # A node whose readings lag further behind the others' has no route to the broker.


@dataclass(frozen=True)
class NetworkResult:
    links: tuple[Link, ...]
    network: Network
    hops: dict[str, int]
    criteria: tuple[Criterion, ...]
    advice: str | None = None  # What to do about the connectivity. None leaves that to its outcome.


def judge_network(
    prediction: Prediction,
    beacons: Beacons,
    period: Period | None,
    xy: Floats,
    base: str | None = None,
    diaries: Sequence[Diary] = (),
) -> NetworkResult:
    """Hops are counted to `base`, or else to the plan's base station. The plan's limit on them always means its own."""
    ids, asked = prediction.ids, prediction.plan.requirements
    base, slots, own = base or asked.base, Slots(beacons, period), dict(zip(ids, diaries, strict=False))
    links = describe_links(prediction, beacons, slots.final, xy)
    graph = graph_of(ids, (link for link in links if link.state in ("good", "marginal")))
    parts = sorted(map(sorted, nx.connected_components(graph)), key=lambda part: (-len(part), part))
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    lost = [link for link in links if link.planned and link.state in ("down", "one_way")]
    hops = nx.single_source_shortest_path_length(graph, base) if base in graph else {}
    held = sorted(beacons.outages.held if slots.off_too_long else (), key=lambda each: each.span)
    probing = beacons.probes.probing if beacons.probes else [False] * len(ids)
    network = Network(
        partitions=tuple(map(tuple, parts)),
        uptime=slots.uptime,
        slots=slots.count,
        slot_s=period.slot_s if period else 0.0,
        cut_links=tuple((link.a, link.b) for link in lost if part_of[link.a] != part_of[link.b]),
        single_points=tuple(sorted(nx.articulation_points(graph))),
        bridges=tuple(sorted(nx.bridges(graph))),
        base=base,
        max_hops=max(hops.values()) if len(hops) == len(ids) else None,
        excused=tuple(beacons.outages.excused),
        unexcused=tuple(OffTime(kind="restart", start_s=a, end_s=b, nodes=(ids[node],)) for node, (a, b) in held),
        unprobed=tuple(
            name
            for name, ran, does in zip(ids, beacons.reporting.sum(axis=0), probing, strict=True)
            if ran and not does
        ),
        unreached=_unreached(own, period) if period else (),
        cells=_cells(own, period) if period else {},
        busy=is_busy(links),
    )
    outcome, detail, advice = connectivity(network, links, slots)
    first, *others = _criterion("connectivity", outcome, detail), *_limits(asked, ids, links)
    if period and len(ids) > 1:
        first, *others = (_over(period, each) for each in (first, *others))
        advice = advice if first.outcome == outcome else None
        first = _criterion(first.name, first.outcome, " ".join([first.detail, *remarks(network, links)]))
    return NetworkResult(links, network, hops, (first, *others), advice)


def _unreached(diaries: dict[str, Diary], period: Period) -> tuple[str, ...]:
    """The nodes whose last readings had to be pulled, although the collector was still taking those of others."""
    due_s = min(period.end_s, max(diary.collected_s for diary in diaries.values())) - LONGEST_BACKLOG_S
    return tuple(
        name
        for name, diary in diaries.items()
        if diary.only_pulled or max(diary.collected_s, period.start_s) < min(due_s, diary.last_s)
    )


def _cells(diaries: dict[str, Diary], period: Period) -> dict[str, tuple[str, ...]]:
    """The nodes of each ad-hoc cell at the end, largest first, if there is more than one."""
    cells: dict[str, list[str]] = {}
    for name, diary in diaries.items():
        time_s, bssid = diary.cell
        if bssid and time_s >= period.end_s - period.patience_s:
            cells.setdefault(bssid[:40].lower(), []).append(name)
    ordered = sorted(cells.items(), key=lambda cell: (-len(cell[1]), cell[0]))
    return {bssid: tuple(names) for bssid, names in ordered} if len(cells) > 1 else {}


def _over(period: Period, check: Criterion) -> Criterion:
    """A check that holds says what time it leaves out, and waits if it has held too briefly."""
    if check.outcome not in ("pass", "marginal"):
        return check
    late = f" Not judged: {period.late_s:,.0f} s of the survey, before the last node came up."
    late *= period.late_s >= period.span_s
    if not period.short_by_s:
        return _criterion(check.name, check.outcome, check.detail + late)
    detail = f"All nodes have run together too briefly: it takes {math.ceil(period.short_by_s):,} s more of beacons."
    return _criterion(check.name, "unmeasured", detail + late)


def _criterion(name: str, outcome: Outcome, detail: str) -> Criterion:
    basis = "unmeasured" if outcome == "unmeasured" else "measured"
    return Criterion(name=name, outcome=outcome, basis=basis, detail=detail)


def _limits(asked: Requirements, ids: Sequence[str], links: Sequence[Link]) -> list[Criterion]:
    """A limit passes on the steady links alone, and fails if the unmeasured ones could not save it either."""
    carrying = [link for link in links if link.state in ("good", "marginal")]
    steady = graph_of(ids, (link for link in carrying if (link.uptime or 0) >= STEADY_UPTIME))
    possible = graph_of(ids, carrying + [link for link in links if link.state == "unmeasured"])

    def fragile(graph: nx.Graph) -> list[str]:
        return sorted(nx.articulation_points(graph)) if nx.is_connected(graph) else list(ids)

    def far(graph: nx.Graph) -> list[str]:
        near = nx.single_source_shortest_path_length(graph, asked.base, asked.max_hops) if asked.base in graph else {}
        return [node for node in ids if node not in near]

    limits = []
    if asked.connectivity == 2:
        holds = "The network survives the loss of any one node."
        limits.append(("connectivity 2", fragile, holds, "The network does not survive the loss of"))
    if asked.max_hops is not None:
        reach = f"{count(asked.max_hops, 'hop')} of {asked.base}"
        limits.append(("hops to base", far, f"Every node is within {reach}.", f"Not within {reach}:"))
    criteria = []
    for name, offenders, holds, broken in limits:
        if certain := offenders(possible):
            criteria.append(_criterion(name, "fail", f"{broken} {some(certain)}."))
        elif doubtful := offenders(steady):
            criteria.append(
                _criterion(name, "unmeasured", f"Unsteady or unmeasured links decide it at {some(doubtful)}.")
            )
        else:
            criteria.append(_criterion(name, "pass", holds))
    return criteria
