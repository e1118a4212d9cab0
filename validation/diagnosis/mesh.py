"""Faults of the network that no distance explains: blocked unicast, split cells, a busy channel, and power."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from validation.checks.connectivity import QUIETER_CHANNEL, off_for
from validation.checks.links import delivery
from validation.diagnosis.case import Case, Suspect
from validation.evidence import outages
from validation.report import Finding, Link, OffTime
from validation.words import count, duration, metres, percent, some, some_pairs

MOST_LISTED = 10


def ends(links: Iterable[Link]) -> tuple[str, ...]:
    return tuple(sorted({end for link in links for end in (link.a, link.b)}))


def named(links: Iterable[Link]) -> str:
    return some_pairs((link.a, link.b) for link in links)


def no_unicast(links: Sequence[Link]) -> Suspect:
    finding = Finding(
        kind="unicast",
        title=f"Beacons get through at {named(links)}, but unicast does not",
        evidence=tuple(
            f"{link.a}–{link.b} ({metres(link.distance_m)}) delivered {percent(delivery(link))} of its beacons, but "
            f"its probes go unanswered at the end. Over the run, {percent(link.answered or 0)} were answered."
            for link in links[:MOST_LISTED]
        ),
        action="Restart both ends, and check their firewalls and addresses with `fieldnet doctor`. If it stays so, "
        "shorten the link: unicast goes at faster rates, which reach less far.",
        nodes=ends(links),
    )
    return Suspect(finding, 2000 + len(links), direct=True)


def split_cell(case: Case, links: Sequence[Link]) -> Suspect:
    """`links` are the lost ones that would join two cells."""
    cells = case.network.cells
    strays = sorted(name for names in list(cells.values())[1:] for name in names)
    listed = [f"In the cell {bssid}: {some(names)}." for bssid, names in cells.items()]
    finding = Finding(
        kind="cell",
        title=f"The ad-hoc cell has split in {len(cells)}",
        evidence=(*listed[:MOST_LISTED], f"Planned links between cells are down: {named(links)}."),
        action=f"Restart {some(strays)}, one at a time. If the cells stay apart, they are out of each other's range.",
        nodes=tuple(strays),
    )
    return Suspect(finding, len(links), direct=True)


def busy_channel(links: Sequence[Link]) -> Suspect:
    planned = sorted((link for link in links if link.planned), key=lambda link: link.distance_m)
    halves = {"shorter": planned[: (len(planned) + 1) // 2], "longer": planned[len(planned) // 2 :]}
    finding = Finding(
        kind="busy",
        title="Links lose packets at every length, as on a busy channel",
        evidence=tuple(
            f"The {name} half of the planned links, up to {metres(half[-1].distance_m)}, deliver a median "
            f"{percent(float(np.median([delivery(link) for link in half])))} of their beacons."
            for name, half in halves.items()
        ),
        action=f"{QUIETER_CHANNEL} If that changes nothing, measure the range with `fieldnet profile radio`.",
    )
    return Suspect(finding, len(planned))


def restart_suspects(case: Case) -> list[Suspect]:
    """One finding for all the nodes, since a whole fleet may have lost its power."""
    network, times = case.network, defaultdict[str, list[OffTime]](list)
    for each in network.unexcused:
        times[each.nodes[0]].append(each)
    if not times:
        return []
    names = sorted(times, key=lambda name: (-sum(each.end_s - each.start_s for each in times[name]), name))
    finding = Finding(
        kind="restarts",
        title=f"{some(names)} {'was' if len(names) == 1 else 'were'} off too long or too often",
        evidence=(
            *(
                f"Beyond what is excused, {name} was off {count(len(times[name]), 'time')}, for {off_for(times[name])}."
                for name in names[:MOST_LISTED]
            ),
            f"A node is excused {outages.RESTARTS_A_SHIFT} restarts in {duration(outages.SHIFT_S)}, of up to "
            f"{duration(outages.LONGEST_RESTART_S)} each. Together they may take "
            f"{percent(outages.RESTART_SHARE)} of the survey, and all but the longest "
            f"{percent(outages.FURTHER_SHARE)}.",
        ),
        action="Check the power banks and their cables, and survey in a new run. Before you switch nodes off on "
        "purpose, run `fieldnet survey pause`.",
        nodes=tuple(names),
    )
    return [Suspect(finding, 900, direct=True)]
