"""ArUco and AprilTag markers, on OpenCV 4.6 and later."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from agent.drivers import Detection
from agent.errors import AgentError
from agent.images import grey

aruco: Any = cv2.aruco  # Its names differ between releases.
MAX_PARALLEL_PIXELS = 2_100_000
MIN_CORRELATION = 0.75
MIN_MARGIN = 0.1  # Of the way from the marker's black to its white.
MIN_CHANGES = 0.35  # Of neighbouring cells, the share that differ.


def _dictionary(name: str) -> Any:
    code = getattr(aruco, "DICT_" + name.upper().removeprefix("DICT_"), None)
    if code is None:
        raise AgentError(f"OpenCV has no marker dictionary {name}. Use one such as 4X4_250 or APRILTAG_36h11")
    return aruco.getPredefinedDictionary(code)


def dictionary_size(dictionary: str) -> int:
    """Ids run from 0 to one less than this."""
    return len(_dictionary(dictionary).bytesList)


def marker_cells(dictionary: str, marker: int) -> np.ndarray:
    """The marker at one pixel a cell, 0 or 255, with its black border and no white margin.

    >>> marker_cells("4X4_250", 7).shape
    (6, 6)
    """
    return _cells(_dictionary(dictionary), marker)


def distinct_ids(dictionary: str) -> list[int]:
    """The ids worth printing. Those left out are so plain that icons, vents and windows are read as them.

    >>> [marker in distinct_ids("4X4_250") for marker in (16, 17, 18)]
    [True, False, True]
    """
    family = _dictionary(dictionary)
    patterns = (_cells(family, marker)[1:-1, 1:-1] > 0 for marker in range(len(family.bytesList)))
    changes = (np.mean([np.diff(pattern, axis=0), np.diff(pattern.T, axis=0)]) for pattern in patterns)
    return [marker for marker, share in enumerate(changes) if share >= MIN_CHANGES]


def _cells(family: Any, marker: int) -> np.ndarray:
    draw = getattr(aruco, "generateImageMarker", None) or aruco.drawMarker
    return np.asarray(draw(family, marker, family.markerSize + 2))


def _resembles(image: np.ndarray, corners: np.ndarray, cells: np.ndarray) -> bool:
    """Whether the patch is black and white in that pattern, with a light margin.

    OpenCV forces any four-sided speck into bits, and in real rooms some of those are in the dictionary.
    """
    if np.hypot(*(corners - np.roll(corners, 1, axis=0)).T).min() < 4:
        return False
    side = len(cells)
    square = np.array([(0, 0), (side, 0), (side, side), (0, side)], np.float32) * 4 + 3.5
    transform = cv2.getPerspectiveTransform(corners.astype(np.float32), square)
    flat = cv2.warpPerspective(image, transform, (4 * side + 8,) * 2, borderMode=cv2.BORDER_REPLICATE).astype(float)
    seen = flat[4:-4, 4:-4].reshape(side, 4, side, 4)[:, 1:3, :, 1:3].mean(axis=(1, 3))
    white, black = seen[cells > 0].mean(), seen[cells == 0].mean()
    margin = np.percentile([flat[2, 4:-4], flat[-3, 4:-4], flat[4:-4, 2], flat[4:-4, -3]], 20)
    if white <= black or margin - black < MIN_MARGIN * (white - black):
        return False
    return bool(np.corrcoef(seen.ravel(), cells.ravel())[0, 1] >= MIN_CORRELATION)


class MarkerDetector:
    """Tuned for the small, bent markers of a fisheye. `mirrored` is for frames taken through a mirror."""

    name = "markers"

    def __init__(self, dictionary: str, mirrored: bool = False) -> None:
        self._family, self._mirrored = _dictionary(dictionary), mirrored
        modern = hasattr(aruco, "ArucoDetector")
        # On 4.6, setting a field of DetectorParameters() crashes the process.
        self._settings = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
        self._settings.minMarkerPerimeterRate = 0.01
        self._settings.perspectiveRemovePixelPerCell = 8
        self._settings.perspectiveRemoveIgnoredMarginPerCell = 0.25
        self._settings.polygonalApproxAccuracyRate = 0.05
        self._modern = aruco.ArucoDetector(self._family, self._settings) if modern else None

    def detect(self, frame: np.ndarray) -> list[Detection]:
        image = cv2.flip(grey(frame), 1) if self._mirrored else grey(frame)
        outlines, ids, _ = self._search(image)
        found = []
        for marker, outline in zip([] if ids is None else np.ravel(ids), outlines, strict=True):
            corners = outline.reshape(4, 2).astype(float)
            if not _resembles(image, corners, _cells(self._family, int(marker))):
                continue
            if self._mirrored:
                corners[:, 0] = image.shape[1] - 1 - corners[:, 0]
            found.append(Detection(int(marker), corners))
        return found

    def _search(self, image: np.ndarray) -> Any:
        """OpenCV traces three thresholds side by side. In a large frame they take turns, to save memory."""
        threads = cv2.getNumThreads() if image.size > MAX_PARALLEL_PIXELS else None
        if threads:
            cv2.setNumThreads(1)
        try:
            if self._modern:
                return self._modern.detectMarkers(image)
            return aruco.detectMarkers(image, self._family, parameters=self._settings)
        finally:
            if threads:
                cv2.setNumThreads(threads)
