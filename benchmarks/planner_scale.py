"""How the planner's time and memory grow with area, at the default effort (k 3, both radii 70 m).

    python benchmarks/planner_scale.py

The towns are seeded random blocks. The two real sites need ../shared.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import shapely
from planner_runs import SHARED, markdown, run_plan
from shapely import affinity
from shapely.geometry import mapping

from planner.site import Georef
from planner.warmup import warm_up


def town(path: Path, km2: float) -> Path:
    """150 buildings to the square kilometre, 15 to 60 m a side, at any angle."""
    rng, side_m, georef = np.random.default_rng(0), 1000 * km2**0.5, Georef(10.0, 45.0)
    corners, sizes = rng.uniform(0, side_m, (int(150 * km2), 2)), rng.uniform(15, 60, (int(150 * km2), 2))
    blocks = [affinity.rotate(box, rng.uniform(0, 90)) for box in shapely.box(*corners.T, *(corners + sizes).T)]
    shapes = shapely.transform([shapely.box(0, 0, side_m, side_m), *blocks], georef.to_lonlat, interleaved=False)
    features = [
        {"type": "Feature", "properties": {} if number else {"role": "region"}, "geometry": mapping(shape)}
        for number, shape in enumerate(shapes)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def main() -> None:
    warm_up()
    table = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sites = [town(folder / f"town_{km2}km2.geojson", km2) for km2 in (1, 10)]
        sites += [SHARED / "sites" / f"{site}_full.geojson" for site in ("helsinki", "ucsc") if SHARED.exists()]
        for site in sites:
            run = run_plan(site, folder / "plan.json", ["--k=3", "--sense=70", "--radio=70"])
            table.append(
                {
                    "Site": site.stem,
                    "Open km²": f"{run.report['ground_m2'] / 1e6:.2f}",
                    "Nodes": run.report["nodes"],
                    "First valid plan s": f"{run.first_valid_s:.1f}",
                    "Wall s": f"{run.wall_s:.1f}",
                    "Peak MB": f"{run.peak_mb:.0f}",
                }
            )
    print(markdown(table))


if __name__ == "__main__":
    main()
