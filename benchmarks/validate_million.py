"""Time and memory of `fieldnet validate` on a long log: python benchmarks/validate_million.py [--side 13]

A grid of cameras reports at the agent's default rates, with markers carried round a survey, until the log holds a
million messages. The log is made up; the command that reads it is the real one, in a process of its own.
"""

from __future__ import annotations

import argparse
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from agent.messages import Body, DriverState, Health, Heard, Links, Marker, Sightings
from planner.plan import Plan
from planner.request import Node, Requirements, SensorType
from planner.site import Site
from planner.solve import plan_from_nodes
from validation.evidence.bearings import bearing_deg
from validation.evidence.prediction import Prediction
from validation.log.events import Placed
from validation.log.runlog import Event, Reading, RunLog
from validation.sampling.design import design_survey

START_S = 1_800_000_000.0
WINDOWS_A_STOP = 30
HEALTH = Health((DriverState("camera", True), DriverState("radio", True)), 51.5, False, 9000.0)


def grid(side: int) -> Plan:
    places = itertools.product(range(0, 40 * side, 40), repeat=2)
    nodes = [Node(id=f"s{number:03}", role="sensor", x=x, y=y) for number, (x, y) in enumerate(places)]
    site = Site("grid", shapely.box(0, 0, 40 * side - 40, 40 * side - 40), shapely.Polygon())
    return plan_from_nodes(site, Requirements(sensors=(SensorType(k=3, sense_m=60, radio_m=60),)), nodes)


def records(plan: Plan) -> Iterator[Reading | Event]:
    survey, prediction = design_survey(plan), Prediction(plan)
    numbers = [itertools.count(1) for _ in plan.nodes]
    near = prediction.distances_m(prediction.xy)
    links = [
        Links(10.0, 20, tuple(Heard(prediction.ids[n], 19, 20, -71.5) for n in np.flatnonzero((row > 0) & (row <= 60))))
        for row in near
    ]
    yield Event("survey", START_S, survey.model_dump(mode="json"))
    for stop, checkpoint in enumerate(itertools.cycle(survey.checkpoints)):
        place, first = np.array([checkpoint.x, checkpoint.y]), stop * WINDOWS_A_STOP
        sees, bearings = prediction.viewers(place[None])[0], bearing_deg(prediction.xy, place).round(2).tolist()
        yield Event("placed", START_S + 2 * first, Placed(checkpoint=checkpoint.id, marker=0).model_dump())
        for window, node in itertools.product(range(first + 1, first + WINDOWS_A_STOP + 1), range(len(links))):
            bodies: list[Body] = [Sightings(2.0, 4, (Marker(0, 4, bearings[node], 3.1, 0.2),) if sees[node] else ())]
            for body in bodies + ([links[node], HEALTH] if window % 5 == 0 else []):
                seq = next(numbers[node])
                yield Reading(
                    prediction.ids[node], START_S + 2 * window, 0.004, "5f1c09aa.03be71d2", seq, 2.0 * window, body
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=13, help="nodes along each side of the grid")
    parser.add_argument("--messages", type=int, default=1_000_000)
    parser.add_argument("--run", type=Path, help="keep the log here, or use the one that is here")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run = asked.run or Path(scratch)
        if not (run / "log.jsonl").exists():
            plan = grid(asked.side)
            log = RunLog.create(run, plan, simulated=True, started_s=START_S)
            stream = itertools.islice(records(plan), asked.messages + 1000)
            while batch := list(itertools.islice(stream, 10_000)):
                log.append(batch, sync=False)
        started_s = time.monotonic()
        subprocess.run([sys.executable, "-m", "fieldnet", "validate", str(run)], stdout=subprocess.DEVNULL, check=False)
        wall_s, usage = time.monotonic() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN)
        report = json.loads((run / "report.json").read_text())
        print(
            f"{report['counts']['readings']:,} messages of {len(report['nodes'])} nodes, "
            f"{(run / 'log.jsonl').stat().st_size / 1e6:.0f} MB: {report['verdict']} in {wall_s:.1f} s "
            f"({usage.ru_utime + usage.ru_stime:.1f} s of CPU), {usage.ru_maxrss / 1024:.0f} MB at the peak"
        )


if __name__ == "__main__":
    main()
