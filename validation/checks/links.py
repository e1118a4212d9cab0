"""Each link's state and figures, and what they say of the channel."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from statistics import median, median_high

import networkx as nx
import numpy as np

from planner.support.shapes import Floats
from validation.evidence.beacons import GOOD_DELIVERY, MIN_BEACONS, USABLE_DELIVERY, Beacons
from validation.evidence.prediction import Prediction
from validation.report import Link, LinkState

STEADY_UPTIME = 0.9
FAIR_DELIVERY = 0.7  # Of beacons, for a link to be good on the strength of its probes.
ALIKE_DELIVERY = 0.3  # On a busy channel, what the shorter and the longer links deliver differs by at most this.


def describe_links(prediction: Prediction, beacons: Beacons, slot: int | None, xy: Floats) -> tuple[Link, ...]:
    """States are those of one slot; deliveries and uptimes are over all slots."""
    sent, ups = beacons.sent.sum(axis=0, dtype=float), beacons.up.sum(axis=0)
    deliveries = beacons.received.sum(axis=0, dtype=float) / np.where(sent >= MIN_BEACONS, sent, np.nan)
    known = ups + beacons.down.sum(axis=0)
    uptimes = ups / np.where(known, known, np.nan)
    answered = rtt_ms = np.full(len(ups), np.nan)
    if probes := beacons.probes:
        asked = probes.sent.sum(axis=0, dtype=float)
        answered, rtt_ms = probes.answered.sum(axis=0, dtype=float) / np.where(asked, asked, np.nan), probes.rtt_ms
    weaker = deliveries.min(axis=1)
    good = np.where(
        np.isnan(answered), weaker >= GOOD_DELIVERY, (answered >= GOOD_DELIVERY) & (weaker >= FAIR_DELIVERY)
    )
    links = []
    for pair, (a, b) in enumerate(beacons.pairs.tolist()):
        state: LinkState = "unmeasured"
        beacons_only = False
        if slot is not None and beacons.up[slot, pair]:
            state = "good" if good[pair] and uptimes[pair] >= STEADY_UPTIME else "marginal"
        elif slot is not None and beacons.down[slot, pair]:
            heard, unheard = beacons.works[slot, pair].any(), beacons.fails[slot, pair].any()
            state, beacons_only = "one_way" if heard and unheard else "down", bool(heard and not unheard)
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
            answered=_figure(answered[pair]),
            rtt_ms=_figure(rtt_ms[pair]),
            beacons_only=bool(beacons_only and np.nanmin(deliveries[pair]) > USABLE_DELIVERY),
        )
        links.append(link)
    return tuple(links)


def _figure(value: float) -> float | None:
    return round(float(value), 4) if value == value else None


def graph_of(ids: Sequence[str], links: Iterable[Link]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(ids)
    graph.add_edges_from((link.a, link.b) for link in links)
    return graph


def delivery(link: Link) -> float:
    """Of beacons, in the weaker of the directions that were measured."""
    return min((each for each in (link.delivery_ab, link.delivery_ba) if each is not None), default=0.0)


def is_busy(links: Iterable[Link]) -> bool:
    """Whether the planned links lose beacons whatever their length."""
    measured = [link for link in links if link.planned and None not in (link.delivery_ab, link.delivery_ba)]
    shares = [delivery(link) for link in sorted(measured, key=lambda link: link.distance_m)]
    if len(shares) < 2:
        return False
    shorter, longer = median(shares[: len(shares) // 2]), median(shares[len(shares) // 2 :])
    return median_high(shares) < GOOD_DELIVERY and longer > 0 and abs(shorter - longer) <= ALIKE_DELIVERY + 1e-9
