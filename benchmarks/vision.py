"""What a node with the stock settings sees, in frames that vision_scenes.py traces onto real photos.

    python benchmarks/vision.py --model yolox_nano.onnx [--seed N] [--scenes N] [people motion markers cost]

It needs ../shared/field-data. For Bookworm's OpenCV, run it with `PYTHONPATH=. /usr/bin/python3`. The lens is equisolid
with a pixel of blur; the node is not told so, and finds the image circle itself.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import cv2
import numpy as np
from vision_scenes import PEOPLE, PHOTOS, expose, place, scenery, stand_marker, stand_person, weather

from agent.config import CameraConfig
from agent.drivers.detectors import detectors_for
from agent.drivers.markers import distinct_ids
from agent.optics import Optics

LENS = "equisolid"
LENS_M = (0.3, 1.6)  # Above the ground.
MARKER_M = 0.499  # What `fieldnet survey markers` prints for 7 m.
NODE = """
import sys, time
from agent.memory import load_opencv_lightly
load_opencv_lightly()
import cv2
from agent.config import CameraConfig, NodeConfig
from agent.drivers import Drivers
from agent.drivers.capture import OpenCvCamera
from agent.node import Agent
cv2.setNumThreads(1)
camera, now = CameraConfig(sys.argv[1], model=sys.argv[2], motion=True), [0.0]
agent = Agent(NodeConfig("s1", "mqtt://127.0.0.1", camera), Drivers(OpenCvCamera(camera)), clock=lambda: now[0])
started = time.process_time()
for _ in range(120):
    agent.sample()
    now[0] += camera.interval_s
assert all(each.ok for each in agent.health().drivers)
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(f"{(time.process_time() - started) / 120:.3f} CPU s a frame, {int(peak) * 1.024e-3:.0f} MB at most")
"""


def scenes(rng, count):
    """Each photo in turn, with the node's optics settled on it."""
    for name in itertools.islice(itertools.cycle(PHOTOS), count):
        light, optics = scenery(name, LENS, rng.uniform(0, 360)), Optics(CameraConfig())
        optics.view(expose(light, rng))
        yield light, optics


def turns_deg(view, found, bearing_deg):
    return np.array([abs((view.lens.measure(each.corners)[0] - bearing_deg + 180) % 360 - 180) for each in found])


def shares(hits, tries):
    return ", ".join(f"{key} m {100 * hits[key] / tries[key]:.0f} % of {tries[key]}" for key in tries)


def people(rng, options):
    """Six to a frame, at mixed distances. Every strip is looked at, as in a node's first frame."""
    hits, tries, doubles, false = Counter(), Counter(), 0, 0

    def seen(light, optics):
        view = optics.view(expose(light, rng))
        found = detectors_for(CameraConfig(model=options.model))[-1].look(view)
        return view, [each for each in found if each.label == "person"]

    for empty, optics in scenes(rng, options.scenes):
        false += len(seen(empty, optics)[1])
        for _ in range(2):
            light, lens_m, first_deg = empty.copy(), rng.uniform(*LENS_M), rng.uniform(0, 360)
            placed = dict(zip(first_deg + np.arange(0, 360, 60), rng.permutation([2, 3, 5, 7, 10, 15]), strict=True))
            for bearing_deg, distance_m in placed.items():
                stand_person(
                    light, LENS, rng.integers(len(PEOPLE)), bearing_deg, distance_m, lens_m, rng.uniform(0.7, 1.4)
                )
            view, found = seen(light, optics)
            for bearing_deg, distance_m in sorted(placed.items(), key=lambda each: each[1]):
                near = (turns_deg(view, found, bearing_deg) < 1 + 20 / distance_m).sum()
                hits[distance_m] += near > 0
                tries[distance_m] += 1
                doubles += near > 1
    print(f"people found: {shares(hits, tries)}; {doubles} counted twice; {false} in {options.scenes} empty frames")


def motion(rng, options):
    """A walker crosses at 1.4 m/s, at two frames a second. Wind and cloud go on all the while."""
    for name, windy in (("calm", False), ("in wind and cloud", True)):
        hits, tries, false, frames = Counter(), Counter(), 0, 0
        for empty, optics in scenes(rng, max(4, options.scenes // 6)):
            detector, skies = detectors_for(CameraConfig(motion=True))[-1], weather(empty, rng, windy)
            starts = zip(rng.uniform(0, 360) + np.arange(0, 360, 60), (5, 20, 40, 70, 70, 70), strict=True)
            walkers, lens_m = [(*each, rng.integers(len(PEOPLE))) for each in starts], rng.uniform(*LENS_M)
            for step in range(-16, 8):
                light = next(skies)
                placed = [(start + np.degrees(0.7 * step / far), far, who) for start, far, who in walkers if step >= 0]
                for bearing_deg, distance_m, who in placed:
                    stand_person(light, LENS, who, bearing_deg, distance_m, lens_m)
                view = optics.view(expose(light, rng))
                found = detector.look(view)
                for bearing_deg, distance_m, _ in placed:
                    hits[distance_m] += (turns_deg(view, found, bearing_deg) < 0.7 + 20 / distance_m).any()
                    tries[distance_m] += 1
                if -8 <= step < 0:
                    false, frames = false + len(found), frames + 1
        print(f"motion, {name}: {shares(hits, tries)}; {false} in {frames} empty frames")


def markers(rng, options):
    """The folded marker at the lens's height, turned any way."""
    detector, ids, wrong = detectors_for(CameraConfig())[0], distinct_ids("4X4_250"), 0
    trials = {
        "1 px of blur": (1.0, 0.5, (1, 1.2, 1.5, 2, 4, 7)),
        "1.3 px of blur": (1.3, 0.5, (7,)),
        "overexposed": (1.0, 1.6, (7,)),
        "in deep shade": (1.0, 0.06, (7,)),
    }
    hits, tries = ({name: Counter() for name in trials} for _ in range(2))
    for empty, optics in scenes(rng, max(4, options.scenes // 3)):
        for name, (blur_px, paper, distances_m) in trials.items():
            for distance_m in distances_m:
                light, first_deg = empty.copy(), rng.uniform(0, 360)
                chosen = rng.choice(ids, min(12, int(4 * distance_m)), replace=False).tolist()
                for index, marker in enumerate(chosen):
                    middle = place(first_deg + 360 * index / len(chosen), distance_m)
                    stand_marker(light, LENS, marker, middle, rng.uniform(0, 90), MARKER_M, paper)
                read = {each.label for each in detector.look(optics.view(expose(light, rng, blur_px)))}
                hits[name][distance_m] += len(read & {*chosen})
                tries[name][distance_m] += len(chosen)
                wrong += len(read & {*ids} - {*chosen})
    for name in trials:
        print(f"markers read, {name}: {shares(hits[name], tries[name])}")
    print(f"wrong ids: {wrong}")


def cost(rng, options):
    """A minute of a quiet scene through a whole agent, with markers, motion and the model, and reading each JPEG."""
    with tempfile.TemporaryDirectory() as folder:
        light = scenery(next(iter(PHOTOS)), LENS, rng.uniform(0, 360))
        for number in range(10):
            cv2.imwrite(str(Path(folder) / f"{number}.jpg"), expose(light, rng))
        subprocess.run([sys.executable, "-c", NODE, folder, options.model], check=True)


def main():
    parts = {each.__name__: each for each in (people, motion, markers, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--model", required=True)
    parser.add_argument("--seed", type=int, default=300)
    parser.add_argument("--scenes", type=int, default=20)
    options = parser.parse_args()
    cv2.setNumThreads(1)
    print(f"OpenCV {cv2.__version__}, seed {options.seed}. Targets are traced onto photos: no node took these frames.")
    for name in options.parts:
        parts[name](np.random.default_rng(options.seed), options)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
