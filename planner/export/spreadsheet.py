"""One row for each node, with text that no spreadsheet takes for a formula."""

from __future__ import annotations

import csv
import io

from planner.moved import keep_old_names
from planner.plan import Plan
from planner.support.formulas import guarded


def plan_csv(plan: Plan) -> str:
    """Positions keep all their digits: a plan's links may be exactly as long as the radio reaches."""
    georef = plan.site.georef
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["id", "role", "sensor_type", "x_m", "y_m", *(["lon", "lat"] if georef else []), "heading_deg"])
    for node in plan.nodes:
        kind = plan.requirements.type_of(node)
        degrees = [f"{value:.11f}" for value in georef.to_lonlat(node.x, node.y)] if georef else []
        writer.writerow(
            [guarded(node.id), node.role, kind and guarded(kind.name), node.x, node.y, *degrees, node.heading_deg]
        )
    content = text.getvalue()
    return content if content.isascii() else "\ufeff" + content  # Excel needs the mark to read UTF-8.


keep_old_names(__name__)
