"""Moving objects, by their difference from a learnt background."""

from __future__ import annotations

import cv2
import numpy as np

from agent.drivers import Detection
from agent.images import box_corners, grey, shrink

WORK_PX = 480
LEARN_FRAMES = 5
MIN_AREA_PX = 12
MAX_CHANGED_SHARE = 0.25  # More than this is a cloud or the exposure, not an object.
MAX_OBJECTS = 16


class MotionDetector:
    name = "motion"

    def __init__(self) -> None:
        self._background = cv2.createBackgroundSubtractorMOG2(history=200, varThreshold=25, detectShadows=False)
        self._frames = 0

    def detect(self, frame: np.ndarray) -> list[Detection]:
        small, scale = shrink(grey(frame), WORK_PX)
        self._frames += 1
        learning = self._frames <= LEARN_FRAMES
        changed = self._background.apply(small, learningRate=1 / self._frames if learning else 0.01)
        if learning:
            return []
        if np.count_nonzero(changed) > MAX_CHANGED_SHARE * changed.size:
            self._frames = 0
            return []
        changed = cv2.morphologyEx(changed, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))
        changed = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
        blobs = sorted(cv2.connectedComponentsWithStats(changed)[2][1:].tolist(), key=lambda blob: -blob[4])
        return [
            Detection("motion", box_corners(*blob[:4]) / scale)
            for blob in blobs[:MAX_OBJECTS]
            if blob[4] >= MIN_AREA_PX
        ]
