"""How often the verdict is wrong under field conditions, on the indoor and campus examples and on Quito.

    python -m benchmarks.verdict --first-seed 1000
    python -m benchmarks.verdict --sites campus --rows field threshold moved --runs 5 --keep runs

A simulated surveyor walks each run and follows the report's advice. Readings are drawn from the simulator's models and
go straight to the real validator, with no frames, agents or MQTT. Each run prints a line on standard error.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Literal

from benchmarks.verdict_runs import ROWS, UNBLOCKED, Job, Result, row_named, run
from fieldnet.cli.output import progress
from fieldnet.resources import bundled
from planner.errors import FieldnetError
from planner.mission import load_mission
from planner.solve import make_plan
from planner.support.columns import table
from tests.validation.study import chance_ever
from validation.log.events import Rule
from validation.sampling.bounds import checkpoints_to_add

SITES = {
    "indoor": (bundled("examples") / "indoor-trial" / "mission.toml", {}),
    "campus": (bundled("examples") / "campus" / "mission.toml", {}),
    "quito": (
        Path(__file__).resolve().parents[2] / "shared/sites/quito.geojson",
        {"k": 3, "sense_m": 70, "radio_m": 70},
    ),
}
# Runs of each row, as many as 20 CPU minutes allow. A run costs most on the largest site.
RUNS = {
    "indoor": {"field": 40, UNBLOCKED: 10, "sound": 5, "threshold": 10, "faults": 4},
    "campus": {"field": 15, UNBLOCKED: 4, "sound": 2, "threshold": 2, "faults": 2},
    "quito": {"field": 8, UNBLOCKED: 1, "sound": 1, "threshold": 1, "faults": 1},
}
HORIZON = 1000
RULES: list[tuple[Literal["rounds", "wald"], int, float]] = [
    ("wald", 72, 1.0),
    ("wald", 95, 0.99),
    ("rounds", 59, 1.0),
    ("rounds", 93, 1.0),
    ("rounds", 73, 0.99),
    ("rounds", 116, 0.99),
]

Results = Sequence[Result]


def share(results: Results, test: Callable[[Result], object]) -> str:
    return f"{sum(bool(test(each)) for each in results)}/{len(results)}"


def passed(result: Result) -> bool:
    return result.verdict == "pass"


# For each table: its title, and each column's heading and cell.
TABLES: dict[str, tuple[str, dict[str, Callable[[Results], str]]]] = {
    "sound": (
        "Sound deployments, with each trouble alone and then all together",
        {
            "pass": lambda runs: share(runs, passed),
            "stops": lambda runs: f"{fmean(each.stops for each in runs):.0f}",
            "false finding": lambda runs: share(runs, lambda each: each.findings),
        },
    ),
    "threshold": (
        "True coverage 94.9 %; in the last two rows, a node that is off for 38 % of the time",
        {"pass": lambda runs: share(runs, passed)},
    ),
    "faults": (
        "One fault each, under field conditions. A fault that leaves no trace counts as wrong",
        {
            "right first": lambda runs: share(runs, lambda each: each.right),
            "gross pass": lambda runs: share([each for each in runs if each.gross], passed),
            "pass once repaired": lambda runs: share(runs, lambda each: each.repaired == "pass"),
        },
    ),
}


def result_table(name: str, results: Results, sites: Sequence[str]) -> str:
    title, columns = TABLES[name]
    if not any(each.repaired for each in results):
        columns = {heading: cell for heading, cell in columns.items() if "repaired" not in heading}
    rows = []
    for row in dict.fromkeys(each.row for each in results):
        by_site = [[each for each in results if (each.site, each.row) == (site, row)] for site in sites]
        rows.append([row, *(cell(runs) for runs in by_site for cell in columns.values())])
    header = [f"{site} {heading}" if not nth else heading for site in sites for nth, heading in enumerate(columns)]
    return f"{title}:\n{table(['', *header], rows)}"


def target_rows(results: Results, sites: Sequence[str]) -> Iterator[list[str]]:
    def of(name: str) -> list[Result]:
        return [each for each in results if row_named(each.row).table == name]

    field = [each for each in results if each.row == "field"]
    short = [each for each in of("threshold") if row_named(each.row).fault]
    gross = [each for each in results if each.gross] + [each for each in of("threshold") if each not in short]
    targets: list[tuple[str, Results, Callable[[Result], float], Callable[[float], bool]]] = [
        ("sound: at least 90 % pass", field, passed, lambda mean: mean >= 0.9),
        ("sound: at most 170 stops", field, lambda each: each.stops, lambda mean: mean <= 170),
        ("sound: at most 5 % with a false finding", field, lambda each: each.findings > 0, lambda mean: mean <= 0.05),
        ("threshold: at most 5 % pass", short, passed, lambda mean: mean <= 0.05),
        ("gross faults: none pass", gross, passed, lambda mean: mean == 0),
        ("first diagnosis right in 90 %", of("faults"), lambda each: each.right, lambda mean: mean >= 0.9),
    ]
    for name, runs, measure, is_met in targets:
        cells = []
        for site in sites:
            own = [each for each in runs if each.site == site]
            mean = fmean(map(measure, own)) if own else 0.0
            figure = f"{mean:.0f}" if "stops" in name else share(own, measure)
            if runs is short and own:  # Rows that seldom pass must not hide one that does.
                rows = ([each for each in own if each.row == row] for row in dict.fromkeys(each.row for each in own))
                worst = max(rows, key=lambda row: fmean(map(measure, row)))
                figure += f" (worst: {worst[0].row} {share(worst, measure)})"
            cells.append(f"{figure} {'met' if is_met(mean) else 'MISSED'}" if own else "")
        if runs:
            yield [name, *cells]


def exact_row(test: Literal["rounds", "wald"], size: int, promised: float) -> list[object]:
    rule = Rule(acceptance=0.95, confidence=0.95, sample_size=size, promised_share=promised, seed=0, test=test)
    further = [
        size + (checkpoints_to_add(rule, [False] * misses + [True] * (size - misses), 0.95) or 0) for misses in range(4)
    ]
    passing, failing = chance_ever(rule, 0.95, checkpoints=HORIZON)
    return [promised, test, *further, f"{100 * passing:.4f} %", f"{100 * failing:.2f} %"]


def exact_table() -> str:
    header = ["planned", "test", *(f"pass with {n}" for n in range(4)), "ever pass", "ever fail"]
    title = f"Exact risks at a true coverage of 95 %, looking after each of up to {HORIZON} checkpoints"
    return f"{title}:\n{table(header, [exact_row(*each) for each in RULES])}"


def jobs_of(site: str, rows: Sequence[str], given: argparse.Namespace, folder: Path) -> Iterator[Job]:
    source, asked = SITES[site]
    mission = load_mission(source, asked)
    make_plan(mission.site, mission.requirements, mission.options).save(folder / f"{site}.json")
    for row in rows:
        runs = given.runs or RUNS[site].get(row) or RUNS[site][row_named(row).table]
        for seed in range(given.first_seed, given.first_seed + runs):
            yield Job(folder / f"{site}.json", row, seed, given.keep, given.repair)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--runs", type=int, help="of each row on each site; by default fewer on the larger sites")
    parser.add_argument("--sites", nargs="+", choices=SITES, default=list(SITES))
    parser.add_argument("--rows", nargs="+", default=[*TABLES, "exact"], help="tables, rows, or any --conditions")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--repair", action="store_true", help="also repair each fault, and survey again")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the runs, for `fieldnet validate`")
    given = parser.parse_args()
    named = ([name for name, row in ROWS.items() if row.table == word] or [word] for word in given.rows)
    rows = list(dict.fromkeys(name for names in named for name in names if name != "exact"))
    sites = [site for site in given.sites if rows and SITES[site][0].exists()]
    if rows and (absent := [site for site in given.sites if site not in sites]):
        progress(f"Left out, since ../shared is not beside this checkout: {', '.join(absent)}")

    results = []
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(given.jobs) as pool:
        for result in pool.imap(run, [job for site in sites for job in jobs_of(site, rows, given, Path(folder))]):
            progress(result.line)
            results.append(result)
    for name in TABLES:
        if own := [each for each in results if row_named(each.row).table == name]:
            print(result_table(name, own, sites), end="\n\n")
    if targets := list(target_rows(results, sites)):
        print(table(["target", *sites], targets), end="\n\n")
    if "exact" in given.rows:
        print(exact_table(), end="\n\n")
    print(f"{len(results)} runs from seed {given.first_seed}, in {sum(each.cpu_s for each in results):.0f} CPU s.")


if __name__ == "__main__":
    try:
        main()
    except FieldnetError as error:
        raise SystemExit(str(error)) from None
