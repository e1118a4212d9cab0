"""Whether the nodes formed one network, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from validation.checks.links import graph_of
from validation.checks.uptime import REQUIRED_UPTIME, Slots
from validation.evidence.spans import length_s
from validation.report import Link, Network, OffTime, Outcome
from validation.words import count, duration, percent, some, some_pairs

EXCUSES = {"fleet off": "with the whole fleet off", "pause": "of pause for", "restart": "for restarts of"}
QUIETER_CHANNEL = "Try a quieter Wi-Fi channel: set it under [mesh] in the inventory, and provision again."


class Ruling(NamedTuple):
    outcome: Outcome
    detail: str
    advice: str | None = None  # Empty where a finding gives it.


def connectivity(network: Network, links: Sequence[Link], slots: Slots) -> Ruling:
    ids = [node for part in network.partitions for node in part]
    if len(ids) == 1:
        return Ruling("pass", "A single node needs no links.")
    if network.uptime is None:
        return Ruling("unmeasured", "No beacons were reported while all nodes were running.")
    return _failure(network, links, slots, ids) or _doubt(network, slots, ids) or _success(network, links, ids)


def _failure(network: Network, links: Sequence[Link], slots: Slots, ids: list[str]) -> Ruling | None:
    if slots.final is not None and slots.split[slots.final]:
        cut = f" Planned links that are cut: {some_pairs(network.cut_links)}." if network.cut_links else ""
        apart = some(ids[len(network.partitions[0]) :])
        return Ruling("fail", f"The network is in {len(network.partitions)} parts. Outside the largest: {apart}.{cut}")
    if excess := slots.too_many(slots.split):
        steady = graph_of(ids, (link for link in links if link.uptime == 1))
        flaky = [(link.a, link.b) for link in links if link.uptime and not nx.has_path(steady, link.a, link.b)]
        cause = f"It depends on links that dropped out: {some_pairs(flaky)}."
        return Ruling("fail", f"The network was split in {_shortfall(*excess)} {cause}")
    return None


def _shortfall(bad: int, judged: int, where: str) -> str:
    return f"{bad:,} of {count(judged, 'time slot')}{where}, and must be whole in {percent(REQUIRED_UPTIME)}."


def _doubt(network: Network, slots: Slots, ids: list[str]) -> Ruling | None:
    excess = slots.too_many(~slots.connected, and_dark=True)
    if excess and network.unexcused:
        return Ruling("unmeasured", f"The network lacked a node in {_shortfall(*excess)}", "")
    if slots.paused:
        advice = "Switch the nodes on and run `fieldnet survey resume`, or judge up to the pause with `--until`."
        return Ruling("unmeasured", "The survey is paused, and the network is judged only up to then.", advice)
    if apart := ids[len(network.partitions[0]) :]:
        return Ruling(
            "unmeasured", f"Too few beacons or probes show that {some(apart)} can reach the rest, both ways at once."
        )
    if excess or not slots.mostly_known:
        return Ruling("unmeasured", "Reports are missing, or nodes were restarting, for too much of the run.")
    if early := slots.early_stops:
        return Ruling(
            "unmeasured",
            f"The survey made {count(len(early), 'stop')} before the last node came up, so with no whole network.",
            f"With all nodes running, visit again each stop that came too early: {some(early)}.",
        )
    # With no collector running, no node can reach one, and probes are all the proof that there can be.
    if network.unreached and (network.unprobed or len(network.unreached) < len(ids)):
        return Ruling(
            "unmeasured",
            f"Nothing from {some(network.unreached)} reached the broker as the run ended: those readings were pulled.",
            f"Run `fieldnet doctor` to find why {some(network.unreached)} cannot reach the broker, and collect again.",
        )
    return None


def _success(network: Network, links: Sequence[Link], ids: list[str]) -> Ruling:
    slots = count(network.slots, "time slot")
    nodes = f"All {len(ids)} nodes" if len(ids) > 1 else "The only node"
    whole = f"{nodes} formed one network in {percent(network.uptime or 0)} of {slots}"
    good = graph_of(ids, (link for link in links if link.state == "good"))
    if not nx.is_connected(good):
        weak = [
            (link.a, link.b) for link in links if link.state == "marginal" and not nx.has_path(good, link.a, link.b)
        ]
        detail = f"{whole}, but it depends on marginal links: {some_pairs(weak)}."
        return Ruling(
            "marginal", detail, f"The network holds, with little to spare. {QUIETER_CHANNEL}" if network.busy else None
        )
    troubled = network.cells or any(link.beacons_only for link in links)
    return Ruling("marginal" if troubled else "pass", f"{whole}.", "")


def remarks(network: Network, links: Sequence[Link]) -> Iterator[str]:
    """What a reader must know beside the outcome, whichever that is."""
    if pairs := [(link.a, link.b) for link in links if link.beacons_only]:
        yield f"Links that pass beacons but no unicast: {some_pairs(pairs)}."
    if network.cells:
        others = [name for names in list(network.cells.values())[1:] for name in names]
        yield f"The BSSIDs show {len(network.cells)} ad-hoc cells. Outside the largest: {some(others)}."
    if network.busy:
        yield "Short links lose beacons as long ones do, as on a busy channel."
    if network.unexcused:
        yield f"Off for longer or more often than is excused: {some(_nodes(network.unexcused))}."
    if network.excused:
        kinds = {words: [each for each in network.excused if each.kind == kind] for kind, words in EXCUSES.items()}
        parts = [f"{off_for(own)} {words} {some(_nodes(own))}".strip() for words, own in kinds.items() if own]
        yield f"Excused: {'; '.join(parts)}."
    if network.unprobed:
        everyone = len(network.unprobed) == sum(map(len, network.partitions))
        whose = "any node, so the" if everyone else f"{some(network.unprobed)}, so their"
        yield f"No unicast probes came from {whose} links are judged by beacons alone."


def off_for(times: Sequence[OffTime]) -> str:
    return duration(length_s((each.start_s, each.end_s) for each in times))


def _nodes(times: Sequence[OffTime]) -> list[str]:
    return sorted({name for each in times for name in each.nodes})
