"""How safe and how tight the radio radius is, over seeded simulated profiles whose true range is known.

python benchmarks/calibration.py [--profiles 500] [--first-seed 0]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from planner.support.columns import table
from tests.validation.calibrate.worlds import KINDS, WALKS, trial

MOST_OVER, LEAST_MEDIAN = 0.05, 0.8


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profiles", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    asked = parser.parse_args()
    started = time.process_time()
    trials = [trial(asked.first_seed + index) for index in range(asked.profiles)]
    rows = []
    for group in ("all", *KINDS, *WALKS):
        ratios = np.array([ratio for *labels, ratio in trials if group in ("all", *labels)])
        if len(ratios):
            rows.append(
                [group, len(ratios), f"{np.mean(ratios > 1):.1%}", f"{np.median(ratios):.1%}", sum(ratios == 0)]
            )
    print(table(["profiles", "count", "over the truth", "median / truth", "no radius"], rows))
    ratios = np.array([ratio for *_, ratio in trials])
    print(f"Largest radius / truth: {ratios.max():.2f}. {time.process_time() - started:.0f} s of CPU.")
    return int(np.mean(ratios > 1) > MOST_OVER or np.median(ratios) < LEAST_MEDIAN)


if __name__ == "__main__":
    sys.exit(main())
