"""Planned links that do not work: a range shorter than planned, a fault of the mesh, or a cut."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median_high

import numpy as np

from planner.links import radio_range_m, walls_between
from planner.support.shapes import Floats
from validation.checks.links import STEADY_UPTIME, delivery
from validation.checks.uptime import REQUIRED_UPTIME
from validation.diagnosis.case import Case, Suspect
from validation.diagnosis.mesh import MOST_LISTED, busy_channel, ends, named, no_unicast, restart_suspects, split_cell
from validation.diagnosis.ranges import Edge, find_edge
from validation.evidence.beacons import GOOD_DELIVERY, USABLE_DELIVERY
from validation.report import Finding, Link
from validation.words import count, metres, percent

LEAST_WEAK = 0.2  # The share of the planned links that must be weak to show a short range, if none is broken.
BY_CHANCE = 0.025  # Failures must gather among the longest links more than they would this often by chance.


def radio_suspects(case: Case, blamed: set[int]) -> list[Suspect]:
    number, blocked = case.prediction.number, [link for link in case.links if link.beacons_only]
    measured = [link for link in case.links if link.state != "unmeasured" and not link.beacons_only]
    links = [link for link in measured if not {number[link.a], number[link.b]} & blamed]
    # Nodes that fall silent together may all be running, beyond the cut.
    silent = any(condition.state == "silent" for condition in case.conditions)
    cause = _cause(case, links, [link for link in (measured if silent else links) if _is_lost(link)])
    return [*restart_suspects(case), *([no_unicast(blocked)] if blocked else []), *([cause] if cause else [])]


def _is_lost(link: Link) -> bool:
    return link.planned and link.state in ("down", "one_way")


def _cause(case: Case, links: Sequence[Link], lost: Sequence[Link]) -> Suspect | None:
    """Groups that are out of range make cells of their own too, so a range that is measured comes before cells."""
    network, short = case.network, _short_range(case, links) if links else None
    cut, cell = set(network.cut_links), {name: bssid for bssid, names in network.cells.items() for name in names}
    lost = [link for link in lost if (link.a, link.b) in cut or (case.limit_broken and not cut)]
    between = [link for link in lost if {link.a, link.b} <= cell.keys() and cell[link.a] != cell[link.b]]
    if between and not (short and short.finding.radius_m):
        return split_cell(case, between)
    uptimes = [link.uptime or 0 for link in links if link.planned]
    failing = lost or (network.uptime or 0) < REQUIRED_UPTIME
    if network.busy and failing and uptimes and median_high(uptimes) < STEADY_UPTIME:
        return short if short and short.finding.radius_m else busy_channel(links)
    return short or (_cut(lost) if lost else None)


def _open_air_m(case: Case, links: Sequence[Link]) -> tuple[Floats, np.ndarray]:
    """Each link's length as a path without walls between two radios of the first sensor type, and its walls."""
    plan, number = case.prediction.plan, case.prediction.number
    asked = plan.requirements
    a, b = np.array([(number[link.a], number[link.b]) for link in links]).T
    radios_m = np.array([asked.radio_of(node) for node in plan.nodes])
    walls = walls_between(plan.site, case.xy[a], case.xy[b])
    reach_m = radio_range_m(np.minimum(radios_m[a], radios_m[b]), walls, asked.wall_loss_db, asked.path_loss_exponent)
    return np.hypot(*(case.xy[a] - case.xy[b]).T) / reach_m * asked.primary.radio_m, walls


def _sorted_out(links: Sequence[Link], lengths_m: Floats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The links that fail, those that do not, and of these the ones that deliver as a typical short link does.

    The shorter links show what the channel loses at any length, so a link fails only if it is clearly worse.
    """
    up, planned = np.array([(link.state in ("good", "marginal"), link.planned) for link in links]).T
    shares = np.array([delivery(link) for link in links])
    shorter = shares[up & (lengths_m <= np.median(lengths_m[up]))] if up.any() else np.zeros(1)
    poor, typical = GOOD_DELIVERY * np.quantile(shorter, [0.1, 0.5])
    good = up & (shares >= poor) & (shares > USABLE_DELIVERY)
    return planned & ~good, good, good & (shares >= typical)


def _is_chance(edge: Edge, bad: int, good: int) -> bool:
    """Whether failures that strike at random would often lie as far out (Fisher's exact test)."""
    from scipy.stats import hypergeom

    return bool(hypergeom.sf(edge.failures - 1, bad + good, bad, edge.failures + edge.successes) > BY_CHANCE)


def _short_range(case: Case, links: Sequence[Link]) -> Suspect | None:
    planned_m = case.prediction.plan.requirements.primary.radio_m
    lengths_m, walls = _open_air_m(case, links)
    bad, good, typical = _sorted_out(links, lengths_m)
    edge = find_edge(lengths_m[bad], lengths_m[good])
    if edge is None or 2 * edge.failures < bad.sum() or edge.failures < 2 * edge.successes:
        return None
    if (edge.proven or 0) >= planned_m or (edge.failures == 1 and good.any()):
        return None
    broken = any(_is_lost(link) or (link.planned and delivery(link) <= USABLE_DELIVERY) for link in links)
    if not broken and edge.failures < LEAST_WEAK * sum(link.planned for link in links):
        return None
    # A small network has too few links for odds. There, it is enough that links are broken and none as long works.
    if (edge.successes or not broken) and _is_chance(edge, int(bad.sum()), int(good.sum())):
        return None
    proven_m = lengths_m[typical & (lengths_m < edge.first_failure)]
    edge = replace(edge, proven=float(proven_m.max()) if len(proven_m) else None)
    beyond = bad & (lengths_m >= edge.first_failure)
    failing = [link for link, counts in zip(links, beyond, strict=True) if counts]
    evidence = [
        f"{edge.failures} of {count(edge.failures + edge.successes, 'link')} of {metres(edge.first_failure)} or more "
        f"are down or marginal: {named(failing)}.",
        f"Shorter links that work well: {len(proven_m)}"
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
        nodes=ends(failing),
        radius_m=edge.radius,
    )
    return Suspect(finding, edge.gain)


def _cut(links: Sequence[Link]) -> Suspect:
    def share(delivery: float | None) -> str:
        return "unmeasured" if delivery is None else percent(delivery)

    finding = Finding(
        kind="cut",
        title=f"The network is cut at {named(links)}",
        evidence=tuple(
            f"{link.a}–{link.b} ({metres(link.distance_m)}) is {link.state.replace('_', ' ')} at the end. Over the run "
            f"it delivered {share(link.delivery_ab)} one way and {share(link.delivery_ba)} the other."
            for link in links[:MOST_LISTED]
        ),
        action="Check both radios with `fieldnet doctor`, clear the path, or let `fieldnet repair` add a relay.",
        nodes=ends(links),
    )
    return Suspect(finding, len(links))
