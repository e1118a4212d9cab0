"""A model's boxes, brought from their strips into the frame, so that one thing counts once."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

import cv2
import numpy as np

from agent.drivers import Detection
from agent.unwarp import Strip

EDGE_PX = 3
# Two outlines that share this much of the smaller are of one thing.
SAME_ACROSS_STRIPS, SAME_IN_A_STRIP = 0.45, 0.9
PART_ACROSS_STRIPS = 0.25  # Less will do for one that its strip cuts, since the box of a part is a poor one.
OWN_REFLECTION = 0.15  # In radii of a mirror's circle: so near its centre, it shows the camera.


@dataclasses.dataclass(eq=False)
class Find:
    label: str
    score: float
    box: np.ndarray  # Its corners in the strip, or with no strip in the frame.
    strip: Strip | None

    def __post_init__(self) -> None:
        points = np.linspace(self.box, np.roll(self.box, -1, axis=0), 4, endpoint=False).reshape(-1, 2) - 0.5
        points = self.strip.to_frame(points) if self.strip else points + 0.5
        self._corners, self._outline = points[:4], cv2.convexHull(points.astype(np.float32))

    @property
    def detection(self) -> Detection:
        return Detection(self.label, self._corners, self.score)

    @property
    def cut(self) -> bool:
        """By an edge of its strip."""
        if self.strip is None:
            return False
        beyond = np.subtract((self.strip.width_px, self.strip.height_px), self.box[2])
        return bool(min(*self.box[0], *beyond) < EDGE_PX)

    @property
    def is_own_camera(self) -> bool:
        if self.strip is None or (lens := self.strip.lens).kind != "mirror":
            return False
        return math.dist(lens.middle(self._corners), (lens.x_px, lens.y_px)) < OWN_REFLECTION * lens.radius_px

    def is_same(self, other: Find, across_strips: float = SAME_ACROSS_STRIPS) -> bool:
        smaller = max(min(cv2.contourArea(self._outline), cv2.contourArea(other._outline)), 1e-6)
        shared = cv2.intersectConvexConvex(self._outline, other._outline)[0] / smaller
        limit = SAME_IN_A_STRIP if self.strip is other.strip else across_strips
        return self.label == other.label and shared >= limit


def distinct(finds: Iterable[Find]) -> list[Find]:
    """Each thing from a strip that has it whole, if there is one, and is surest of it."""
    kept: list[Find] = []
    for each in sorted(finds, key=lambda each: (each.cut, -each.score)):
        share = PART_ACROSS_STRIPS if each.cut else SAME_ACROSS_STRIPS
        if not each.is_own_camera and not any(each.is_same(other, share) for other in kept):
            kept.append(each)
    return kept
