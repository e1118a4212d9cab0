"""How often the verdict is wrong: python -m benchmarks.verdict [--deployments 1000]

The first table is exact. The second runs seeded deployments through the real planner, survey and validator, with
sightings and beacons drawn straight from the simulated world.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable
from typing import Literal

from fieldnet.cli.output import progress
from planner.support.columns import table
from tests.validation.field import Field
from tests.validation.study import JUST_UNDER, USERS, chance_ever, deployment, whole_verdict
from validation.log.events import Rule
from validation.sampling.bounds import checkpoints_to_add

HORIZON = 1000
RULES: list[tuple[Literal["rounds", "wald"], int, float]] = [
    ("wald", 72, 1.0),
    ("wald", 95, 0.99),
    ("rounds", 59, 1.0),
    ("rounds", 93, 1.0),
    ("rounds", 73, 0.99),
    ("rounds", 116, 0.99),
]
VERDICTS = ("pass", "inconclusive", "fail")


def exact_row(test: Literal["rounds", "wald"], size: int, promised: float) -> list[object]:
    rule = Rule(acceptance=0.95, confidence=0.95, sample_size=size, promised_share=promised, seed=0, test=test)
    further = [
        size + (checkpoints_to_add(rule, [False] * misses + [True] * (size - misses), 0.95) or 0) for misses in range(4)
    ]
    passing, failing = chance_ever(rule, 0.95, checkpoints=HORIZON)
    return [promised, test, *further, f"{100 * passing:.4f} %", f"{100 * failing:.2f} %"]


def study_row(name: str, user: Callable[[Field], str], sound: bool, deployments: int) -> list[object]:
    progress(f"{name} ...")
    verdicts = Counter(user(deployment(seed, sound)) for seed in range(deployments))
    return ["as planned" if sound else f"{100 * JUST_UNDER:g} %", name, *map(verdicts.__getitem__, VERDICTS)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deployments", type=int, default=1000)
    deployments = parser.parse_args().deployments
    print(f"At a true coverage of exactly 95 %, looking after each of up to {HORIZON} checkpoints:")
    header = [
        "planned",
        "test",
        *(f"pass with {n}" for n in range(4)),
        "ever pass",
        "ever fail",
    ]
    print(table(header, [exact_row(*each) for each in RULES]), flush=True)
    rows = [study_row(name, user, False, deployments) for name, user in USERS.items()]
    rows.append(study_row(next(iter(USERS)), whole_verdict, True, deployments))
    print(f"\n{table(['true coverage', 'the user', *VERDICTS], rows)}")


if __name__ == "__main__":
    main()
