"""The measured network against the planned one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planner.request import Requirements
from planner.support.shapes import Floats
from validation.evidence.beacons import GOOD_DELIVERY, MIN_BEACONS, Beacons, Bools
from validation.evidence.period import Period
from validation.evidence.prediction import Prediction
from validation.report import Criterion, Link, LinkState, Network, Outcome
from validation.words import count, percent, some, some_pairs

REQUIRED_UPTIME = 0.95
STEADY_UPTIME = 0.9


@dataclass(frozen=True)
class NetworkResult:
    links: tuple[Link, ...]
    network: Network
    hops: dict[str, int]
    criteria: tuple[Criterion, ...]


def judge_network(
    prediction: Prediction, beacons: Beacons, period: Period | None, xy: Floats, base: str | None = None
) -> NetworkResult:
    """Each slot is connected, split, or unmeasured: links without evidence would have to decide it.

    Hops are counted to `base`, or else to the plan's base station. The plan's limit on them always means its own.
    """
    ids, asked = prediction.ids, prediction.plan.requirements
    base = base or asked.base
    connected = _connected(beacons, beacons.up)
    split = ~_connected(beacons, ~beacons.down)
    judged = connected | split | ~beacons.restarting.any(axis=1)
    final = int(np.flatnonzero(judged)[-1]) if judged.any() else None
    links = describe_links(prediction, beacons, final, xy)
    graph = _graph(ids, (link for link in links if link.state in ("good", "marginal")))
    parts = sorted(map(sorted, nx.connected_components(graph)), key=lambda part: (-len(part), part))
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    lost = [link for link in links if link.planned and link.state in ("down", "one_way")]
    hops = nx.single_source_shortest_path_length(graph, base) if base in graph else {}
    network = Network(
        partitions=tuple(map(tuple, parts)),
        uptime=float(connected[judged].mean()) if judged.any() else None,
        slots=int(judged.sum()),
        slot_s=period.slot_s if period else 0.0,
        cut_links=tuple((link.a, link.b) for link in lost if part_of[link.a] != part_of[link.b]),
        single_points=tuple(sorted(nx.articulation_points(graph))),
        bridges=tuple(sorted(nx.bridges(graph))),
        base=base,
        max_hops=max(hops.values()) if len(hops) == len(ids) else None,
    )
    mostly_judged = 2 * judged.sum() >= len(judged) and judged[-2:].any()
    outcome, detail = _connectivity(network, links, split[judged], bool(mostly_judged))
    criteria = (_criterion("connectivity", outcome, detail), *_limits(asked, ids, links))
    if period and len(ids) > 1:
        criteria = tuple(_over(period, each) for each in criteria)
    return NetworkResult(links, network, hops, criteria)


def _over(period: Period, criterion: Criterion) -> Criterion:
    """A check that holds says what time it leaves out, and waits if it has held too briefly."""
    if criterion.outcome not in ("pass", "marginal"):
        return criterion
    late = f" Not judged: {period.late_s:,.0f} s of the survey, before the last node came up."
    late *= period.late_s >= period.span_s
    if not period.short_by_s:
        return _criterion(criterion.name, criterion.outcome, criterion.detail + late)
    detail = f"All nodes have run together too briefly: it takes {math.ceil(period.short_by_s):,} s more of beacons."
    return _criterion(criterion.name, "unmeasured", detail + late)


def _criterion(name: str, outcome: Outcome, detail: str) -> Criterion:
    basis = "unmeasured" if outcome == "unmeasured" else "measured"
    return Criterion(name=name, outcome=outcome, basis=basis, detail=detail)


def _connected(beacons: Beacons, usable: Bools) -> Bools:
    """Whether the usable links of each slot join all nodes. The slots are searched as one graph."""
    slots, nodes = beacons.reporting.shape
    slot, pair = np.nonzero(usable)
    a, b = (beacons.pairs[pair] + nodes * slot[:, None]).T
    graph = coo_array((np.ones(len(a), bool), (a, b)), shape=(slots * nodes, slots * nodes))
    labels = connected_components(graph, directed=False)[1].reshape(slots, nodes)
    return np.asarray((labels == labels[:, :1]).all(axis=1))


def describe_links(prediction: Prediction, beacons: Beacons, slot: int | None, xy: Floats) -> tuple[Link, ...]:
    """States are those of one slot; deliveries and uptimes are over all slots."""
    sent, ups = beacons.sent.sum(axis=0, dtype=float), beacons.up.sum(axis=0)
    deliveries = beacons.received.sum(axis=0, dtype=float) / np.where(sent >= MIN_BEACONS, sent, np.nan)
    known = ups + beacons.down.sum(axis=0)
    uptimes = ups / np.where(known, known, np.nan)
    links = []
    for pair, (a, b) in enumerate(beacons.pairs.tolist()):
        state: LinkState = "unmeasured"
        if slot is not None and beacons.up[slot, pair]:
            state = "good" if deliveries[pair].min() >= GOOD_DELIVERY and uptimes[pair] >= STEADY_UPTIME else "marginal"
        elif slot is not None and beacons.down[slot, pair]:
            state = "one_way" if beacons.works[slot, pair].any() else "down"
        link = Link(
            a=prediction.ids[a],
            b=prediction.ids[b],
            planned=bool(beacons.planned[pair]),
            state=state,
            distance_m=round(float(np.hypot(*(xy[a] - xy[b]))), 2),
            delivery_ab=_figure(deliveries[pair, 0]),
            delivery_ba=_figure(deliveries[pair, 1]),
            rssi_dbm=_figure(np.fmin(*beacons.rssi_dbm[pair])),
            uptime=_figure(uptimes[pair]),
        )
        links.append(link)
    return tuple(links)


def _figure(value: float) -> float | None:
    return round(float(value), 4) if value == value else None


def _graph(ids: Sequence[str], links: Iterable[Link]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(ids)
    graph.add_edges_from((link.a, link.b) for link in links)
    return graph


def _connectivity(network: Network, links: Sequence[Link], split: Bools, mostly_judged: bool) -> tuple[Outcome, str]:
    ids = [node for part in network.partitions for node in part]
    apart = ids[len(network.partitions[0]) :]
    if len(ids) == 1:
        return "pass", "A single node needs no links."
    if network.uptime is None:
        return "unmeasured", "No beacons were reported while all nodes were running."
    if split[-1]:
        cut = f" Planned links that are cut: {some_pairs(network.cut_links)}." if network.cut_links else ""
        return "fail", f"The network is in {len(network.partitions)} parts. Outside the largest: {some(apart)}.{cut}"
    if split.mean() > 1 - REQUIRED_UPTIME + 1e-9:
        steady = _graph(ids, (link for link in links if link.uptime == 1))
        flaky = [(link.a, link.b) for link in links if link.uptime and not nx.has_path(steady, link.a, link.b)]
        return "fail", (
            f"The network was split in {int(split.sum())} of {count(len(split), 'time slot')}, and must be whole in "
            f"{percent(REQUIRED_UPTIME)}. It depends on links that dropped out: {some_pairs(flaky)}."
        )
    if apart:
        return "unmeasured", f"Too few beacons show that {some(apart)} can reach the rest, both ways at once."
    if network.uptime < REQUIRED_UPTIME or not mostly_judged:
        return "unmeasured", "Reports are missing, or nodes were restarting, for too much of the run."
    whole = (
        f"All {len(ids)} nodes formed one network in {percent(network.uptime)} of {count(network.slots, 'time slot')}"
    )
    good = _graph(ids, (link for link in links if link.state == "good"))
    if nx.is_connected(good):
        return "pass", f"{whole}."
    weak = [(link.a, link.b) for link in links if link.state == "marginal" and not nx.has_path(good, link.a, link.b)]
    return "marginal", f"{whole}, but it depends on marginal links: {some_pairs(weak)}."


def _limits(asked: Requirements, ids: Sequence[str], links: Sequence[Link]) -> list[Criterion]:
    """A limit passes on the steady links alone, and fails if the unmeasured ones could not save it either."""
    carrying = [link for link in links if link.state in ("good", "marginal")]
    steady = _graph(ids, (link for link in carrying if (link.uptime or 0) >= STEADY_UPTIME))
    possible = _graph(ids, carrying + [link for link in links if link.state == "unmeasured"])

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
