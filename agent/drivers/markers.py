"""ArUco and AprilTag markers, on OpenCV 4.6 and later."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from agent.drivers import Detection
from agent.errors import AgentError
from agent.images import grey

aruco: Any = cv2.aruco  # Its names differ between releases.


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
    family = _dictionary(dictionary)
    draw = getattr(aruco, "generateImageMarker", None) or aruco.drawMarker
    return np.asarray(draw(family, marker, family.markerSize + 2))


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
        if self._modern:
            outlines, ids, _ = self._modern.detectMarkers(image)
        else:
            outlines, ids, _ = aruco.detectMarkers(image, self._family, parameters=self._settings)
        found = []
        for marker, outline in zip([] if ids is None else np.ravel(ids), outlines, strict=True):
            corners = outline.reshape(4, 2).astype(float)
            if self._mirrored:
                corners[:, 0] = image.shape[1] - 1 - corners[:, 0]
            found.append(Detection(int(marker), corners))
        return found
