"""The report's tables, with whatever needs attention first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from validation.render.drawing import node_key, stop_key
from validation.render.layers import cut_off, failed_viewers, links_that_matter
from validation.render.words import UNMEASURED, duration, listed, metres, moment, percent
from validation.report import Link, NodeResult, Report, Stop
from validation.words import count

MAX_ROWS = 2_000
TONES = {
    **dict.fromkeys(["fail", "missed", "dead", "blind", "misplaced", "cut off", "down", "one way"], "bad"),
    **dict.fromkeys(["inconclusive", "marginal", "disputed", "silent"], "warn"),
    **dict.fromkeys(["pass", "covered", "live", "good"], "good"),
}
_URGENCY = ("bad", "warn", "none", "good")


def tone(state: str) -> str:
    return TONES.get(state, "none")


@dataclass(frozen=True)
class Column:
    title: str
    basis: str = ""
    kind: str = "text"  # Or number, or state.


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    pins: Sequence[str] = ()  # What it points to on the map.


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    note: str = ""


def report_tables(report: Report) -> list[Table]:
    off = _off_times(report)
    return [_stops(report), _nodes(report), _links(report), *([off] if off.rows else [])]


def _by_urgency(rows: Sequence[Row]) -> list[Row]:
    """The second cell of each row is its state."""
    return sorted(rows, key=lambda row: _URGENCY.index(tone(row.cells[1])))


def _stops(report: Report) -> Table:
    columns = [
        Column("Checkpoint"),
        Column("Result", "measured", "state"),
        Column("Kind"),
        Column("Seen / needed", "measured", "number"),
        Column("Viewers", "predicted", "number"),
        Column("Seen by", "measured"),
        Column("Locating error", "measured", "number"),
        Column("x, y (m)", "", "number"),
        Column("Remarks"),
    ]
    note = "Only random checkpoints enter the statistics. Weak ones are the plan's thinnest places."
    return Table("Checkpoints", columns, _by_urgency([_stop_row(stop) for stop in report.stops]), note)


def _stop_row(stop: Stop) -> Row:
    point, visited = stop.checkpoint, stop.state not in ("pending", "skipped")
    remarks = [stop.reason, point.note, f"{stop.visits} visits" * (stop.visits > 1)]
    if failed := failed_viewers(stop):
        remarks.append(f"not seen by {listed(failed)}")
    remarks += [f"{seen.node} not counted: {seen.reason}" for seen in stop.sightings if not seen.counted][:4]
    cells = [
        point.id,
        stop.state,
        point.kind,
        f"{len(stop.seen_by)} / {point.need}" if visited else UNMEASURED,
        str(len(stop.predicted_viewers)),
        listed(stop.seen_by, 5) if visited else "",
        metres(stop.locate_error_m),
        f"{point.x:.1f}, {point.y:.1f}",
        "; ".join(remark.removesuffix(".") for remark in remarks if remark),
    ]
    return Row(cells, [stop_key(point.id)])


def _nodes(report: Report) -> Table:
    columns = [
        Column("Node"),
        Column("State", "measured", "state"),
        Column("Role"),
        Column("Uptime", "measured", "number"),
        Column("Off the plan", "measured", "number"),
        Column("Saw / should see", "measured", "number"),
        *([Column("Hops", "measured", "number")] if report.network.base else []),
        Column("x, y (m)", "predicted", "number"),
        Column("Remarks"),
    ]
    apart = cut_off(report)
    return Table("Nodes", columns, _by_urgency([_node_row(report, node, node.id in apart) for node in report.nodes]))


def _node_row(report: Report, node: NodeResult, apart: bool) -> Row:
    states = [node.state] * (node.state != "live") + ["misplaced"] * node.misplaced + ["cut off"] * apart or ["live"]
    remarks = [*states[1:], *node.remarks]
    if node.id in report.network.unreached:
        remarks.append("did not reach the broker")
    remarks += [f"in the cell {bssid}" for bssid, names in report.network.cells.items() if node.id in names]
    if node.id in report.network.single_points:
        remarks.append("single point of failure")
    if node.reboots:
        remarks.append(f"reboots: {node.reboots}")
    if node.heading_offset_deg:
        remarks.append(f"heading corrected by {node.heading_offset_deg:+.0f}°")
    fix = node.position
    cells = [
        node.id,
        states[0],
        "base station" if node.id == report.network.base else node.role,
        percent(node.uptime),
        f"{metres(node.offset_m)} ± {metres(fix.error_m)} ({fix.source})" if fix else UNMEASURED,
        f"{node.checkpoints_seen} / {node.checkpoints_predicted}" if node.checkpoints_predicted else "",
        *(["no route" if node.hops is None else str(node.hops)] if report.network.base else []),
        f"{node.planned_x:.1f}, {node.planned_y:.1f}",
        "; ".join(remarks),
    ]
    return Row(cells, [node_key(node.id)])


def _links(report: Report) -> Table:
    columns = [
        Column("Link"),
        Column("State", "measured", "state"),
        Column("In range", "predicted"),
        Column("Length", "", "number"),
        Column("Delivery →", "measured", "number"),
        Column("Delivery ←", "measured", "number"),
        Column("Probes answered", "measured", "number"),
        Column("Round trip", "measured", "number"),
        Column("Signal", "measured", "number"),
        Column("Uptime", "measured", "number"),
        Column("Remarks"),
    ]
    remarks = {frozenset(pair): "its loss would split the network" for pair in report.network.bridges}
    remarks |= {frozenset(pair): "would join two partitions" for pair in report.network.cut_links}
    shown = links_that_matter(report.links)
    rows = [_link_row(link, remarks.get(frozenset((link.a, link.b)), "")) for link in shown]
    others = len(report.links) - len(shown)
    note = f"The JSON also has {count(others, 'poor link')} that neither the plan nor the network depends on."
    return Table("Links", columns, _by_urgency(rows), note * bool(others))


def _link_row(link: Link, remark: str) -> Row:
    cells = [
        f"{link.a} – {link.b}",
        link.state.replace("_", " "),
        "yes" if link.planned else "no",
        metres(link.distance_m),
        percent(link.delivery_ab),
        percent(link.delivery_ba),
        percent(link.answered),
        UNMEASURED if link.rtt_ms is None else f"{link.rtt_ms:,.1f} ms",
        UNMEASURED if link.rssi_dbm is None else f"{link.rssi_dbm:.0f} dBm",
        percent(link.uptime),
        "; ".join(filter(None, ["passes beacons but no unicast" * link.beacons_only, remark])),
    ]
    return Row(cells, [node_key(link.a), node_key(link.b)])


def _off_times(report: Report) -> Table:
    columns = [
        Column("Nodes"),
        Column("From"),
        Column("For", "measured", "number"),
        Column("Excused"),
        Column("Reason"),
    ]
    excuses = {"restart": "as a restart", "pause": "by a pause", "fleet off": "with no visits meanwhile"}
    times = [(each, "no") for each in report.network.unexcused]
    times += [(each, excuses[each.kind]) for each in report.network.excused]
    rows = [
        Row(
            [", ".join(off.nodes) or "all", moment(off.start_s), duration(off.end_s - off.start_s), excuse, off.reason],
            [node_key(name) for name in off.nodes],
        )
        for off, excuse in times
    ]
    return Table("Time switched off", columns, rows, "Excused time is left out of the network’s uptime.")
