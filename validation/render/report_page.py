"""report.html: one file that needs no network."""

from __future__ import annotations

import math
from dataclasses import dataclass

from validation.render.figures import key_figures
from validation.render.layers import report_map
from validation.render.record import record_tables
from validation.render.tables import report_tables
from validation.render.templating import environment
from validation.report import Coverage, Report


@dataclass(frozen=True)
class Gauge:
    """An axis of shares that ends at 1 and starts low enough to hold both bounds and the acceptance level."""

    start: float

    @classmethod
    def of(cls, coverage: Coverage) -> Gauge:
        lowest = min(coverage.lower_bound, coverage.acceptance, coverage.predicted_share)
        return cls(max(math.floor((lowest - 0.03) * 10) / 10, 0))

    def at(self, share: float) -> float:
        """Per cent of the axis."""
        return round(100 * (share - self.start) / (1 - self.start), 2)


def report_html(report: Report) -> str:
    return (
        environment()
        .get_template("report.html")
        .render(
            report=report,
            map=report_map(report),
            gauge=Gauge.of(report.coverage),
            figures=key_figures(report),
            tables=[*report_tables(report), *record_tables(report.record)],
        )
    )
