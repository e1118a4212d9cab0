"""Planned links that do not work: a range shorter than planned, or a cut."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from planner.links import radio_range_m, walls_between
from planner.support.shapes import Floats
from validation.diagnosis.case import Case, Suspect
from validation.diagnosis.ranges import find_edge
from validation.report import Finding, Link
from validation.words import count, metres, percent, some_pairs


def radio_suspects(case: Case, blamed: set[int]) -> list[Suspect]:
    number = case.prediction.number
    links = [
        link for link in case.links if link.state != "unmeasured" and not {number[link.a], number[link.b]} & blamed
    ]
    short = _short_range(case, links) if links else None
    if short:
        return [short]
    cut = set(case.network.cut_links)
    if any(condition.state == "silent" for condition in case.conditions):
        links = list(case.links)  # Nodes that fall silent together may all be running, beyond the cut.
    lost = [link for link in links if link.planned and link.state in ("down", "one_way")]
    lost = [link for link in lost if (link.a, link.b) in cut or (case.limit_broken and not cut)]
    return [_cut(lost)] if lost else []


def _open_air_m(case: Case, links: Sequence[Link]) -> tuple[Floats, np.ndarray]:
    """Each link's length as a path without walls between two radios of the first sensor type, and its walls."""
    plan, number = case.prediction.plan, case.prediction.number
    asked = plan.requirements
    a, b = np.array([(number[link.a], number[link.b]) for link in links]).T
    radios_m = np.array([asked.radio_of(node) for node in plan.nodes])
    walls = walls_between(plan.site, case.xy[a], case.xy[b])
    reach_m = radio_range_m(np.minimum(radios_m[a], radios_m[b]), walls, asked.wall_loss_db, asked.path_loss_exponent)
    return np.hypot(*(case.xy[a] - case.xy[b]).T) / reach_m * asked.primary.radio_m, walls


def _short_range(case: Case, links: Sequence[Link]) -> Suspect | None:
    good, planned = np.array([(link.state == "good", link.planned) for link in links]).T
    bad, down = planned & ~good, np.array([link.planned and link.state in ("down", "one_way") for link in links])
    if not bad.any():
        return None
    planned_m = case.prediction.plan.requirements.primary.radio_m
    lengths_m, walls = _open_air_m(case, links)
    edge = find_edge(lengths_m[bad], lengths_m[good])
    if edge is None or 2 * edge.failures < bad.sum() or edge.failures < 2 * edge.successes:
        return None
    beyond = bad & (lengths_m >= edge.first_failure)
    pairs = [(link.a, link.b) for link, counts in zip(links, beyond, strict=True) if counts]
    lone = edge.failures == 1 and (edge.successes or not down.any() or len(case.network.partitions) == 1)
    if lone or (edge.proven or 0) >= planned_m or (not down.any() and edge.failures < max(3, planned.sum() / 4)):
        return None
    evidence = [
        f"{edge.failures} of {count(edge.failures + edge.successes, 'link')} of {metres(edge.first_failure)} or more "
        f"are down or marginal: {some_pairs(pairs)}.",
        f"{int((good & (lengths_m < edge.first_failure)).sum())} shorter links are good"
        + (f", the longest of {metres(edge.proven)}." if edge.proven else ", so the true range is unmeasured."),
    ]
    if walls[beyond].all() and not walls[good].any():
        evidence.append("All of the failing links pass through walls, and none of the good ones.")
    finding = Finding(
        kind="radio",
        title=f"The radio range is shorter than the planned {metres(planned_m)}",
        evidence=tuple(evidence),
        action=f"Plan with a radio radius of {metres(edge.radius)}; `fieldnet repair` adds the relays."
        if edge.radius
        else "Measure the range with `fieldnet profile radio`, and plan with that.",
        nodes=tuple(sorted({end for pair in pairs for end in pair})),
        radius_m=edge.radius,
    )
    return Suspect(finding, edge.gain)


def _cut(links: Sequence[Link]) -> Suspect:
    def share(delivery: float | None) -> str:
        return "unmeasured" if delivery is None else percent(delivery)

    pairs = [(link.a, link.b) for link in links]
    finding = Finding(
        kind="cut",
        title=f"The network is cut at {some_pairs(pairs)}",
        evidence=tuple(
            f"{link.a}–{link.b} ({metres(link.distance_m)}) is {link.state.replace('_', ' ')} at the end. Over the run "
            f"it delivered {share(link.delivery_ab)} one way and {share(link.delivery_ba)} the other."
            for link in links[:10]
        ),
        action="Check both radios with `fieldnet doctor`, clear the path, or let `fieldnet repair` add a relay.",
        nodes=tuple(sorted({end for pair in pairs for end in pair})),
    )
    return Suspect(finding, len(links))
