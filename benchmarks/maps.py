"""Read, plan and draw the public outdoor maps and floor plans in ../shared/field-data.

Times are CPU seconds, without start-up; the first plan includes loading the compiled search."""

import argparse
import tempfile
import time
from pathlib import Path

from planner.export.picture import draw_plan
from planner.mission import load_mission
from planner.readers import ReadOptions
from planner.solve import solve
from planner.support.columns import table

DATA = Path(__file__).resolve().parents[2] / "shared" / "field-data"
OUTDOOR = {"k": 3, "sense_m": 70, "radio_m": 70}
INDOOR = {"k": 3, "sense_m": 7, "radio_m": 15}
MAPS = {
    "sites/uce_quito_campus.osm": (OUTDOOR, ReadOptions()),
    "sites/jku_linz_campus.osm": (OUTDOOR, ReadOptions()),
    "sites/helsinki_centre.osm.pbf": (OUTDOOR, ReadOptions()),
    "sites/radboud_buildings.geojson": (OUTDOOR, ReadOptions()),
    "sites/bubenec_prague.gpkg": (OUTDOOR, ReadOptions(layer=("buildings",))),
    "floorplans/floorplan.dxf": (INDOOR, ReadOptions(units="in")),
    "floorplans/nav2_depot/depot.yaml": (INDOOR, ReadOptions()),
    "floorplans/mit_stata_basement/stata_basement.yaml": (INDOOR, ReadOptions()),
    "floorplans/aachen_umic/UMIC_first_floor.yaml": (INDOOR, ReadOptions()),
    "floorplans/willow/willow-2010-02-18-0.10.yaml": (INDOOR, ReadOptions()),
}


def measure(name: str, method: str, folder: Path) -> list[object]:
    request, reading = MAPS[name]
    start = time.process_time()
    mission = load_mission(DATA / name, request | {"method": method}, reading)
    read = time.process_time()
    made = solve(mission.site, mission.requirements, mission.options)
    uncovered = made.check.uncovered
    planned = time.process_time()
    draw_plan(made.plan, folder / "plan.png", uncovered)
    seconds = (read - start, planned - read, time.process_time() - planned)
    return [Path(name).name, len(mission.site.walls), len(made.plan.nodes), *(f"{each:.2f}" for each in seconds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="Parts of file names; all maps if none.")
    parser.add_argument("--method", default="greedy")
    arguments = parser.parse_args()
    names = [name for name in MAPS if any(part in name for part in arguments.names or [""])]
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(name, arguments.method, Path(folder)) for name in names]
    print(table(["map", "wall edges", "nodes", "read s", "plan s", "picture s"], rows))


if __name__ == "__main__":
    main()
