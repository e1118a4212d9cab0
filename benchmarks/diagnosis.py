"""How often the first diagnosis names a single seeded fault, and whether the repaired plan then passes.

    python benchmarks/diagnosis.py                 # 200 faults; the first 5 of each kind are also repaired
    python benchmarks/diagnosis.py --runs 14 --repairs 1

Every run is a whole simulation, with rendered frames and MQTT. A fault that leaves no trace counts as wrong.
"""

from __future__ import annotations

import argparse
import math
import sys
import tempfile
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import shapely

from fieldnet.repair import plan_repair
from fieldnet.resources import bundled
from fieldnet.sim.faults import FORMS, Fault, parse_fault
from fieldnet.sim.run import simulate
from planner.errors import FieldnetError
from planner.mission import load_mission
from planner.plan import Plan
from planner.request import Options, Requirements, SensorType
from planner.site import sample_points
from planner.solve import make_plan
from planner.study.generate import generate_cells, site_of
from planner.support.columns import table
from validation.report import Report
from validation.validate import judge_run

LAYOUTS = 4  # The campus and three generated sites: no multiple of the 7 kinds, so each kind meets each layout.
EFFORT = 0.3


@cache
def layout(number: int) -> Plan:
    """The example campus has GPS and k 3. The generated sites have neither GPS nor tape, and k 2."""
    if number == 0:
        mission = load_mission(bundled("examples") / "campus" / "mission.toml")
        return make_plan(mission.site, mission.requirements, mission.options)
    site = site_of(generate_cells(16, 12, extent=0.12, gamma=4, seed=number), f"generated {number}")
    asked = Requirements(sensors=(SensorType(k=2, sense_m=6, radio_m=6),))
    return make_plan(site, asked, Options(effort=EFFORT))


def draw_fault(kind: str, plan: Plan, rng: np.random.Generator) -> str:
    """Moves are 0.3 to 1 sensing radii, an obstacle's sides 0.15 to 0.35, and factors 0.4 to 0.7."""
    sense_m, ground = plan.requirements.primary.sense_m, plan.site.open_ground
    nodes = [node for node in plan.nodes if node.role == "sensor" or kind == "dead"]
    one, other = (nodes[index] for index in rng.permutation(len(nodes))[:2])
    if kind in ("dead", "blind"):
        return f"{kind}:{one.id}"
    if kind == "swapped":
        return f"swapped:{one.id},{other.id}"
    if kind in ("radio", "sense"):
        return f"{kind}:{rng.uniform(0.4, 0.7):.2f}"
    for x, y in sample_points(ground, 1000, rng).tolist():
        if kind == "moved" and 0.3 <= math.hypot(x - one.x, y - one.y) / sense_m <= 1:
            return f"moved:{one.id}:{x - one.x:.3f},{y - one.y:.3f}"
        width, height = rng.uniform(0.15, 0.35, 2) * sense_m
        block = shapely.box(x, y, x + width, y + height)
        on_a_node = any(shapely.intersects_xy(block, node.x, node.y) for node in plan.nodes)
        if kind == "obstacle" and ground.contains(block) and not on_a_node:
            return "obstacle:" + ",".join(f"{value:.2f}" for value in block.bounds)
    raise SystemExit(f"{plan.site.name} has no room for a fault of kind {kind}")


def is_right(fault: Fault, report: Report) -> bool:
    """The kind must match, and so must the nodes; a suspected obstacle must overlap the true one."""
    if not report.findings:
        return False
    first = report.findings[0]
    if first.kind != {"moved": "misplaced"}.get(fault.kind, fault.kind):
        return False
    if fault.kind == "obstacle":
        return bool(first.area and first.area.intersects(shapely.box(*fault.numbers)))
    return not fault.nodes or set(first.nodes) == set(fault.nodes)


def repaired(report: Report, run: Path, seed: int) -> tuple[str, int]:
    """The verdict of a new survey in the same world after one repair, and the visits that the repair took."""
    try:
        repair = plan_repair(report, options=Options(effort=EFFORT))
    except FieldnetError as error:
        return f"refused ({error.cause})", 0
    simulate(repair.plan, run / "again", seed=seed + 1_000_000, world=run)
    return judge_run(run / "again").verdict, repair.visits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--repairs", type=int, default=5, help="runs of each kind to repair and survey again")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the runs")
    given = parser.parse_args()

    tallies: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(given.first_seed, given.first_seed + given.runs):
        kind, plan = given.kinds[seed % len(given.kinds)], layout(seed % LAYOUTS)
        text = draw_fault(kind, plan, np.random.default_rng(seed))
        with tempfile.TemporaryDirectory() as scratch:
            run = (given.keep or Path(scratch)) / str(seed)
            simulate(plan, run, [text], seed)
            report = judge_run(run)
            right = is_right(parse_fault(text, [node.id for node in plan.nodes]), report)
            tally = Counter({"runs": 1, "right": right, "no finding": not report.findings, report.verdict: 1})
            line = f"{seed} {plan.site.name}, {text}: {report.verdict}; {'right' if right else 'WRONG'}"
            line += f": {report.findings[0].title}" if report.findings else ": no finding"
            if tallies[kind]["runs"] < given.repairs:
                verdict, visits = repaired(report, run, seed)
                tally.update({"repaired": 1, "then pass": verdict == "pass", "visits": visits})
                line += f"; after {visits} visits, {verdict}"
        tallies[kind] += tally
        print(line, file=sys.stderr, flush=True)

    tallies["all"] = sum(tallies.values(), Counter())
    columns = ["runs", "right", "no finding", "pass", "inconclusive", "fail", "repaired", "then pass", "visits"]
    print(table(["fault", *columns], ([kind, *(tally[key] for key in columns)] for kind, tally in tallies.items())))


if __name__ == "__main__":
    main()
