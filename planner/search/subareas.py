"""Searching a large site in sub-areas on a cluster. Their layouts are the seed that is then mended and polished."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from planner.errors import InfeasibleError
from planner.links import close_pairs
from planner.request import Options, Requirements
from planner.search.clock import OutOfTime
from planner.search.stage import plan_stage
from planner.search.start import NO_NODES
from planner.search.task import HEADING, RELAY, Task
from planner.support.control import Control
from planner.support.shapes import Floats, polygons_of
from planner.support.words import count

SIDE_RADII = 16  # Smaller sub-areas waste too many sensors along their seams.


@dataclass(frozen=True)
class _Job:
    task: Task
    options: Options


def _search(job: _Job) -> Floats:
    try:
        control = Control().limited_to(job.options.time_limit_s)
        return plan_stage(job.task, NO_NODES, job.options, control, job.task.spare_m2).layout
    except (InfeasibleError, OutOfTime):  # The whole site may still have a plan, and will say why if it has none.
        return NO_NODES


def _parts(task: Task) -> list[Task]:
    """Cover only: the radios are joined up afterwards."""
    kind = task.kind.model_copy(update={"radio_m": max(task.kind.radio_m, SIDE_RADII * task.kind.sense_m)})
    request = Requirements(
        sensors=(kind,), tolerance_m=task.requirements.tolerance_m, min_separation_m=task.requirements.min_separation_m
    )
    low, high = np.reshape(task.site.region.bounds, (2, 2))
    counts = np.maximum(1, np.round((high - low) / (SIDE_RADII * task.radius_m))).astype(int)
    xs, ys = (itertools.pairwise(np.linspace(a, b, n + 1)) for a, b, n in zip(low, high, counts, strict=True))
    parts = []
    for (left, right), (bottom, top) in itertools.product(xs, ys):
        square = shapely.box(left, bottom, right, top)
        demand = [(need, part) for need, area in task.demand if not (part := polygons_of(area & square)).is_empty]
        if demand:
            obstacles = polygons_of(task.site.obstacles & square.buffer(task.radius_m))
            site = replace(task.site, region=polygons_of(task.site.region & square), obstacles=obstacles)
            share = sum(area.area for _, area in demand) / task.area.area
            parts.append(Task(site, request, kind, demand, (), task.spare_m2 * share))
    return parts


def seed_from_cluster(task: Task, options: Options, control: Control) -> Floats:
    from planner.support.executor import Workers

    parts = _parts(task)
    with Workers(options.scheduler) as workers:
        control.say(f"Searching {count(len(parts), 'sub-area')} on {count(workers.count, 'worker')}")
        each_s = 0.5 * control.remaining_s / math.ceil(len(parts) / workers.count)
        own = options.model_copy(update={"scheduler": None, "time_limit_s": each_s if math.isfinite(each_s) else None})
        layouts = workers.map(
            _search, [_Job(part, own) for part in parts], control.limited_to(0.7 * control.remaining_s)
        )
    found = [task.pinned_layout, *(layout for layout in layouts if layout is not None)]
    merged = np.vstack(found)
    source = np.repeat(np.arange(len(found)), [len(layout) for layout in found])
    a, b = close_pairs(merged[:, :HEADING], task.separation_m).T
    keep = (source > 0) & (merged[:, RELAY] == 0)
    keep[b[source[a] != source[b]]] = False  # Too close across a seam.
    return merged[keep]
