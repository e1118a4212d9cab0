"""Node counts of `fieldnet plan` on the benchmark sites, beside other solvers, with the judge's verdict on each plan.

    python benchmarks/planner_targets.py [--rows 0,4,14] [--rivals]

Needs ../shared (sites/ and judge.py). Times are the wall time of the whole command, so run it on an idle machine.
`--rivals` adds HiGHS and, at k = 1, spopt's LSCP (the `bench` extra), and takes about three times as long.
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from planner_rivals import highs_results, open_grid_table
from planner_runs import SHARED, markdown, run_plan

from planner.warmup import warm_up


def judged(site: Path, plan: Path, flags: list[str]) -> bool:
    verdict = subprocess.run([sys.executable, SHARED / "judge.py", site, plan, *flags], capture_output=True, text=True)
    return bool(json.loads(verdict.stdout)["ok"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", help="Row numbers of targets.csv, from 0; all by default.")
    parser.add_argument("--rivals", action="store_true")
    arguments = parser.parse_args()
    with (SHARED / "sites" / "targets.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    if arguments.rows:
        rows = [rows[int(number)] for number in arguments.rows.split(",")]
    warm_up()
    table, savings, met = [], [], True
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder) / "plan.json"
        for row in rows:
            site, target = SHARED / "sites" / row["site"], int(row["target_nodes"])
            flags = [f"--{name}={row[name]}" for name in ("k", "sense", "radio", "coverage")]
            greedy = run_plan(site, plan, [*flags, "--method=greedy"])
            search = run_plan(site, plan, [*flags, f"--time-limit={row['seconds']}"])
            nodes, accepted = search.report["nodes"], judged(site, plan, flags)
            savings.append(1 - nodes / target)
            met &= accepted and nodes <= target
            table.append(
                {
                    "Site": row["site"],
                    "Radio": row["radio"],
                    "Limit s": row["seconds"],
                    "Wall s": f"{search.wall_s:.1f}",
                    "Target": target,
                    "Search": nodes,
                    "Below target": f"{100 * savings[-1]:.1f} %",
                    "Bound": search.report["lower_bound"],
                    "Greedy": greedy.report["nodes"],
                    **(highs_results(site, row) if arguments.rivals else {}),
                    "Judge": "ok" if accepted else "REFUSED",
                }
            )
            print(*table[-1].values(), file=sys.stderr, flush=True)
    print(markdown(table), f"\n\nOn average {100 * statistics.mean(savings):.1f} % below the targets.")
    if arguments.rivals:
        print(f"\n{markdown(open_grid_table())}")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
