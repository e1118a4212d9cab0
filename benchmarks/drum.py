"""The drum in real traffic: how often it is missed, and how often clutter alone counts as a sighting.

    python -m benchmarks.drum [VISITS] [SEED]

The street video (Peter Abeles, BoofCV, CC-BY-4.0) is wrapped round the horizon of a 1640 × 1232 equisolid fisheye,
at about its own scale, with 1 px of blur and fresh noise. The drum is drawn into it: no node took these frames. They go
through the agent's detector and budget, and the validator's matching.
"""

import functools
import sys
import time
from collections import Counter
from pathlib import Path

import cv2
import numpy as np

from agent.changes import ChangeLog
from agent.config import CameraConfig
from agent.drivers.changes import ChangeDetector
from agent.lens import Lens
from agent.records import dumps
from fieldnet.sim.drum import Drum, draw_drum
from planner.support.columns import table
from validation.evidence import drum
from validation.evidence.flicker import find_places
from validation.evidence.tables import Table
from validation.log.cues import CHANCE, DRUM_M, SEQUENCES, VISIT_S, draw_cues

VIDEO = Path(__file__).resolve().parents[2] / "shared" / "field-data" / "video" / "street_intersection.mp4"
SIDE_PX = 1232  # The rest of the frame is outside the image circle.
LENS = Lens.of(CameraConfig(projection="equisolid"), SIDE_PX, SIDE_PX)
STREET_DEG, LOWEST_DEG, HIGHEST_DEG = 40, -15, 30
EVERY_S = 0.2
UNREAD = 0.2  # Half of these frames are lost, and in half the drum is a grey smear.
# Streets round the camera, frames a second, the drum's distance, and its contrast.
CASES = [
    (1, (0.3, 1), (70, 70), 1.0),
    (1, (0.3, 0.3), (70, 70), 1.0),
    (1, (1, 1), (70, 70), 1.0),
    (1, (0.3, 1), (70, 70), 0.3),
    (1, (0.3, 1), (2, 50), 1.0),
    (0, (0.3, 1), (70, 70), 1.0),
    (0, (0.3, 0.3), (70, 70), 1.0),
    (9, (0.3, 1), (70, 70), 1.0),
]


@functools.lru_cache(maxsize=1)
def scenes(streets):
    """Sharp frames. So many copies of the street run, each from its own moment, and the others stand still."""
    video, pictures = cv2.VideoCapture(str(VIDEO)), []
    while (picture := video.read()[1]) is not None:
        pictures.append(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY))
    if not pictures:
        sys.exit(f"This benchmark needs {VIDEO}")
    pictures = pictures[:: round(EVERY_S * video.get(cv2.CAP_PROP_FPS))]
    pictures += pictures[::-1]  # So that it loops with no jump.
    (height, width), (bearing, elevation) = pictures[0].shape, LENS.direction(*np.indices((SIDE_PX, SIDE_PX))[::-1])
    x, y = bearing / STREET_DEG * width, (HIGHEST_DEG - elevation) / (HIGHEST_DEG - LOWEST_DEG) * height
    maps = x.astype(np.float32), np.maximum(y, 0).astype(np.float32)

    def scene(number):
        copies = [pictures[(number + 53 * n) % len(pictures) if n < streets else 0] for n in range(360 // STREET_DEG)]
        return cv2.remap(np.hstack(copies), *maps, cv2.INTER_LINEAR)

    return [scene(number) for number in range(len(pictures) if streets else 1)]


@functools.cache
def noises():
    return np.random.default_rng(0).normal(0, 2, (2 * SIDE_PX, SIDE_PX)).round().astype(np.int8)


def film(streets, fps, rng, draw=None):
    """One visit's footage, and the bytes a second that it took."""
    bank, log = scenes(streets), ChangeLog(ChangeDetector())
    first = rng.integers(len(bank))
    for time_s in np.arange(rng.random() / fps, VISIT_S, 1 / fps).tolist():
        luck, frame = rng.random(), bank[(first + round(time_s / EVERY_S)) % len(bank)].copy()
        if luck < UNREAD / 2:
            continue
        if draw:
            draw(frame, time_s, luck < UNREAD)
        noise = noises()[rng.integers(SIDE_PX) :][:SIDE_PX]
        log.note(cv2.add(cv2.GaussianBlur(frame, (7, 7), 1.0), noise, dtype=cv2.CV_8U), LENS, time_s)
    changes = log.take(VISIT_S)
    rows, spots = Table("time error gap crowded first spots"), Table("bearing elevation levels", "f")
    for ago_s, gap_s, found, crowded in changes:
        rows.append((VISIT_S - ago_s, 0.05, gap_s, crowded, len(spots), len(found)))
        spots.append(np.ravel(found))
    return drum.footage(rows.rows, spots.rows, 0.0), len(dumps(changes)) / VISIT_S


def outcome(seen, places, cues):
    """For a checkpoint with no camera to spare, at its first visit."""
    found = places.match(cues)
    if (drum.KEPT + (1 - drum.KEPT) * found.odds) * CHANCE >= 1:
        return "seen", found
    return "redo" if drum.in_doubt(found, again=False) or not drum.would_show(seen, cues) else "missed", found


def weights(bearing_deg, distance_m, known, rng):
    """The camera has seen the drum at an earlier stop, or else its heading was never set."""
    planned_deg = bearing_deg + rng.normal(0, 1.5) if known else rng.uniform(0, 360)
    turns = [(rng.normal(0, 1.5), 2.5)] if known else []
    sigma_deg = np.hypot(drum.BEARING_SIGMA_DEG, np.degrees(1.75 / distance_m))
    return functools.partial(drum.plausible, planned_deg=planned_deg, sigma_deg=sigma_deg, turns=turns)


def with_drum(streets, rates, distances_m, contrast, rng):
    """It stands anywhere in the lower two thirds of a street that runs, with the traffic behind it."""
    cues, distance_m = draw_cues(rng), rng.uniform(*distances_m)
    bearing_deg, elevation_deg, worked = rng.uniform(0, STREET_DEG), rng.uniform(-8, 15), Drum(cues, 0.0, rng)

    def draw(frame, time_s, smeared):
        whiteness = 0.5 if smeared else float(worked.whiteness(time_s))
        draw_drum(frame, LENS, bearing_deg, distance_m, whiteness, 1, 0 if smeared else contrast, elevation_deg)

    seen, traffic = film(streets, rng.uniform(*rates), rng, draw)
    size_deg, results = np.degrees(DRUM_M / distance_m), []
    for known in (True, False):
        state, found = outcome(seen, find_places(seen, size_deg, weights(bearing_deg, distance_m, known, rng)), cues)
        astray = state == "seen" and abs((found.bearing_deg - bearing_deg + 180) % 360 - 180) > 5 + size_deg
        results.append((known, "redo" if astray else state))
    return results, traffic


def without_drum(streets, rates, rng):
    """The exact shares of all sequences of cues that this footage would pass: at any bearing, within 10° of the
    planned one, as a bystander's, and as a miss."""
    (seen, _), bearing_deg = film(streets, rng.uniform(*rates), rng), rng.uniform(0, STREET_DEG)
    distance_m = 70 * np.sqrt(rng.uniform(0.01, 1))
    places = find_places(seen, np.degrees(DRUM_M / distance_m), weights(bearing_deg, distance_m, True, rng))
    states, matches = zip(*(outcome(seen, places, cues) for cues in SEQUENCES), strict=True)
    odds, _, bearings, changes, _ = np.array(matches).T
    passed, fits = np.array(states) == "seen", np.abs((bearings - bearing_deg + 180) % 360 - 180) <= 10
    bystander = (odds >= drum.BYSTANDER_ODDS) & (changes >= drum.BYSTANDER_CHANGES)
    return passed.mean(), (passed & fits).mean(), bystander.mean(), states.count("missed") / len(states)


def main(visits=100, seed=1):
    cv2.setNumThreads(1)
    rng, started_s, real, false = np.random.default_rng(seed), time.process_time(), [], []
    for streets, rates, distances_m, contrast in CASES:
        case = streets, "-".join(f"{each:g}" for each in sorted(set(rates)))
        results, traffic = zip(
            *(with_drum(streets, rates, distances_m, contrast, rng) for _ in range(visits)), strict=True
        )
        tally = Counter(each for result in results for each in result)
        counts = [
            " / ".join(str(tally[known, state]) for state in ("seen", "redo", "missed")) for known in (True, False)
        ]
        reach = "-".join(map(str, sorted(set(distances_m))))
        real.append((*case, reach, f"{contrast:g}", *counts, f"{np.mean(traffic):.0f}"))
        if distances_m == (70, 70) and contrast == 1 and streets:
            shares = np.array([without_drum(streets, rates, rng) for _ in range(visits // 4)])
            false.append((*case, *(f"{each:.2%}" for each in (shares[:, 0].max(), *shares.mean(axis=0)))))
    print(f"With a drum, of {visits} first visits: seen / to be redone / missed")
    print(table(("Streets", "Frames/s", "Metres", "Contrast", "Heading known", "Never set", "Bytes/s"), real))
    print(f"\nWith no drum, over {visits // 4} clips and all {len(SEQUENCES)} sequences. The bound is {CHANCE:.0%}.")
    print(table(("Streets", "Frames/s", "Worst clip", "Seen", "And within 10°", "As a bystander", "Missed"), false))
    print(f"\n{time.process_time() - started_s:.0f} CPU s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
