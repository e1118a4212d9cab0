"""SMC and MILP on the public grids and on Quito, with the judge's verdict on every plan.

    python benchmarks/paper.py [--radio 3] [--method smc] [--no-seam-repair] [SITE ...]

It needs the optional data folder ../shared. Times are those of the whole `fieldnet plan` command.
"""

from __future__ import annotations

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from planner.support.columns import table

SHARED = Path(__file__).resolve().parents[2] / "shared"
HEADER = ("site", "method", "nodes", "reference", "redundancy", "by cells", "covered", "wall s", "CPU s", "judge")


def reference_nodes(site: Path, radio: float) -> str:
    with (SHARED / "sites" / "targets.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if (row["site"], float(row["radio"])) == (site.name, radio)]
    return (rows[0]["paper_milp_nodes"] if rows else "") or "-"


def measure(site: Path, method: str, grid_radio: float, flags: list[str], output: Path) -> list[object]:
    """The judge is asked for the share of the true ground that the plan says it covers."""
    sense, radio, cell = (6, grid_radio, 1) if site.suffix == ".map" else (70, 70, 20)
    request = ["--k", "3", "--sense", str(sense), "--radio", str(radio), "--cell", str(cell)]
    command = [sys.executable, "-m", "fieldnet", "plan", str(site), "-o", str(output), "--method", method]
    started_s, before = time.monotonic(), os.times()
    subprocess.run([*command, *request, "--skip-cut-off", *flags], check=True, capture_output=True)
    wall_s, after = time.monotonic() - started_s, os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    plan = json.loads(output.read_text())
    summary, details = plan["summary"], plan["details"]
    judge = [sys.executable, str(SHARED / "judge.py"), str(site), str(output), *request]
    verdict = subprocess.run([*judge, "--coverage", str(summary["covered_share"])], capture_output=True, check=False)
    return [
        site.stem,
        method + " (cut short)" * details["cut_short"],
        len(plan["nodes"]),
        reference_nodes(site, radio) if method == "milp" else "-",
        f"{summary['redundancy']:.2f}",
        "-" if details["cut_short"] else f"{details['cell_redundancy']:.2f}",
        f"{summary['covered_share']:.1%}",
        f"{wall_s:.1f}",
        f"{cpu_s:.1f}",
        "accepts" if verdict.returncode == 0 else "REFUSES",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sites", nargs="*", type=Path)
    parser.add_argument("--radio", type=float, default=6, help="on the grids")
    parser.add_argument("--method", choices=("smc", "milp"), action="append")
    parser.add_argument("--no-seam-repair", dest="flags", action="append_const", const="--no-seam-repair")
    arguments = parser.parse_args()
    sites = arguments.sites or [*sorted(SHARED.glob("sites/grid*.map")), SHARED / "sites" / "quito.geojson"]
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            measure(site, method, arguments.radio, arguments.flags or [], Path(folder) / "plan.json")
            for site in sites
            for method in arguments.method or ("smc", "milp")
        ]
    print(table(HEADER, rows))


if __name__ == "__main__":
    main()
