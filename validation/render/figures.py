"""A run's key figures, each with its basis."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from statistics import median

from validation.evidence.spans import length_s
from validation.render.words import UNMEASURED, duration, listed, metres, percent
from validation.report import Basis, Report


@dataclass(frozen=True)
class Figure:
    name: str
    value: str
    basis: Basis


def key_figures(report: Report) -> list[Figure]:
    return [*_measured(report), *_predicted(report), *_unmeasured(report)]


def _measured(report: Report) -> list[Figure]:
    coverage, network, locating = report.coverage, report.network, report.locating
    planned = Counter(link.state for link in report.links if link.planned)
    judged, links = coverage.covered + coverage.missed, planned.total() - planned["unmeasured"]
    heard = any(link.state != "unmeasured" for link in report.links)
    trips_ms = [link.rtt_ms for link in report.links if link.rtt_ms is not None]
    values = {
        "Ground covered, at least": judged and percent(coverage.lower_bound, coverage.acceptance),
        "Ground covered, at most": judged and percent(coverage.upper_bound, coverage.acceptance),
        "Random checkpoints covered, of those judged": judged and f"{coverage.covered:,} of {judged:,}",
        "Nodes working": f"{sum(node.state == 'live' for node in report.nodes):,} of {len(report.nodes):,}",
        "Planned links that work": links and f"{planned['good'] + planned['marginal']:,} of {links:,}",
        "Marginal among them": links and f"{planned['marginal']:,}",
        "Separate networks": heard and f"{len(network.partitions):,}",
        "Time as one network": heard and network.uptime is not None and percent(network.uptime),
        "Time excused": network.excused and duration(length_s((each.start_s, each.end_s) for each in network.excused)),
        "Round trip over a link, median": trips_ms and f"{median(trips_ms):,.1f} ms",
        "Most hops to the base station": network.max_hops is not None and str(network.max_hops),
        "Single points of failure": heard and listed(network.single_points, 3),
        "Locating error, median": locating and metres(locating.median_error_m),
        "Locating error, 95th percentile": locating and metres(locating.p95_error_m),
        "Located within the stated error": locating and percent(locating.within_stated_error),
    }
    if not network.excused:
        del values["Time excused"]
    if network.base is None:
        del values["Most hops to the base station"]
    return [
        Figure(name, str(value or UNMEASURED), "measured" if value else "unmeasured") for name, value in values.items()
    ]


def _predicted(report: Report) -> list[Figure]:
    values = {
        "Ground covered as planned": percent(report.coverage.predicted_share),
        "Ground covered as built": percent(report.as_built.predicted_share),
        "Planned links": f"{sum(link.planned for link in report.links):,}",
        "Sensors": f"{sum(node.role == 'sensor' for node in report.nodes):,}",
        "Relays": f"{sum(node.role == 'relay' for node in report.nodes):,}",
        "Ground to be seen": f"{report.plan.site.ground.area:,.0f} m²",
    }
    return [Figure(name, value, "predicted") for name, value in values.items()]


def _unmeasured(report: Report) -> list[Figure]:
    counts = {
        "Checkpoints with no result": sum(stop.state not in ("covered", "missed") for stop in report.stops),
        "Planned links with no result": sum(link.planned and link.state == "unmeasured" for link in report.links),
        "Nodes whose place is unmeasured": sum(node.position is None for node in report.nodes),
        "Nodes that sent no probes": len(report.network.unprobed),
        "Silent nodes": sum(node.state == "silent" for node in report.nodes),
    }
    return [Figure(name, f"{count:,}", "unmeasured") for name, count in counts.items()]
