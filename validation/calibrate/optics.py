"""A camera's range from its lens and resolution alone, before anything is measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from agent.config import CameraConfig
from agent.lens import Lens
from planner.errors import InputError
from validation.calibrate.result import round_down

MARKER_SIDE_PX = 19.6  # With a pixel of blur, and turned by up to 45°. benchmarks/vision.py checks it.

# Pixels to a metre at the target, by IEC 62676-4: the four levels of 2014, then the seven of 2025.
PIXEL_DENSITIES: dict[str, dict[str, float]] = {
    "2014": {"detect": 25, "observe": 62.5, "recognise": 125, "identify": 250},
    "2025": {
        "overview": 20, "outline": 40, "discern": 80, "perceive": 125, "characterise": 250, "validate": 500,
        "scrutinise": 1500,
    },
}  # fmt: skip


def marker_angle(lens: Lens) -> float:
    """The radians that a marker's side must span. A fisheye with no calibration may squeeze its rim, as most do."""
    return MARKER_SIDE_PX / min(lens.focal_px, *replace(lens, projection="equisolid").horizon_px)


@dataclass(frozen=True)
class LensEstimate:
    """Predicted, not measured. `task` is "marker", or a level of IEC 62676-4."""

    camera: CameraConfig
    lens: Lens
    target_m: float
    task: str

    @property
    def ranges_m(self) -> dict[str, float]:
        densities = PIXEL_DENSITIES["2014"] | PIXEL_DENSITIES["2025"]
        fewest_px = min(self.lens.focal_px, *self.lens.horizon_px)
        ranges_m = {task: round_down(fewest_px / density) for task, density in densities.items()}
        return {"marker": round_down(self.target_m / marker_angle(self.lens))} | ranges_m

    @property
    def radius_m(self) -> float:
        return self.ranges_m[self.task]

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": "camera",
            "radius_m": self.radius_m,
            "basis": "lens",
            "measured": False,
            "task": self.task,
            "target_m": self.target_m if self.task == "marker" else None,
            "lens": self.lens.kind,
            "resolution": f"{self.camera.width_px}x{self.camera.height_px}",
            "fov_deg": self.lens.fov_deg,
            "focal_px": round(self.lens.focal_px),
            "ranges_m": self.ranges_m,
        }

    def text(self) -> str:
        facts, ranges_m = self.to_json(), self.ranges_m
        what = f"a {self.target_m:g} m marker" if self.task == "marker" else f"the level '{self.task}'"
        lines = [
            f"Estimated camera radius for {what}: {self.radius_m:g} m (from the lens, not measured)",
            f"A {self.lens.fov_deg:g}° {self.lens.kind} at {facts['resolution']} has "
            f"{facts['focal_px']} pixels to a radian.",
        ]
        for edition, levels in PIXEL_DENSITIES.items():
            lines.append(f"IEC 62676-4:{edition}: " + ", ".join(f"{task} {ranges_m[task]:g} m" for task in levels))
        lines.append("Next: Blur, dim light and glare shorten these. Measure with `fieldnet profile camera`.")
        return "\n".join(lines)


def estimate_from_lens(camera: CameraConfig, target_m: float = 0.2, task: str = "marker") -> LensEstimate:
    """The distance at which the target still has enough pixels, where the lens gives it the fewest.

    >>> estimate_from_lens(CameraConfig(width_px=2592, height_px=1944), target_m=0.2).radius_m
    4.43
    """
    if not 0.001 <= target_m <= 100:
        raise InputError(f"--target-size is {target_m:g}", "Give its size in metres, such as 0.2")
    task = task.strip().lower().replace("ize", "ise")
    estimate = LensEstimate(camera, Lens.of(camera, camera.width_px, camera.height_px), target_m, task)
    if task not in estimate.ranges_m:
        raise InputError(f"no task '{task}'", f"Choose one of {', '.join(estimate.ranges_m)}")
    return estimate
