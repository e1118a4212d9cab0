"""ArUco and AprilTag markers, on OpenCV 4.6 and later."""

from __future__ import annotations

import functools
from typing import Any

import cv2
import numpy as np

from agent.config import CameraConfig
from agent.drivers import Detection
from agent.drivers.cut_markers import read_cut_markers
from agent.errors import AgentError
from agent.images import grey, has_dark_corners
from agent.lens import Lens
from agent.unwarp import Strip, View, all_round, horizon

aruco: Any = cv2.aruco  # Its names differ between releases.
MAX_PARALLEL_PIXELS = 2_100_000
WINDOWS_PX = (3, 13, 23)  # Of the thresholds that part black from white.
FAR_WINDOWS_PX = (11, 25)
SPARE_WINDOWS_PX = (13,)  # For large markers, and for the sky above the strips.
MIN_STRIP_OUTLINE_PX = 48
NEAR_DEG = (-55, 55)  # The elevations of the coarse strip, in which large markers are read.
NEAR_PX_PER_RAD = 132
MIN_FISHEYE_PX = 600  # A smaller frame that comes without its lens is read only as it is.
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


@functools.cache
def _patterns(dictionary: str) -> np.ndarray:
    return np.array([marker_cells(dictionary, marker) > 0 for marker in range(dictionary_size(dictionary))])


def _likeness(image: np.ndarray, corners: np.ndarray, cells: np.ndarray) -> float:
    """How well the patch follows that pattern, from -1 to 1. It is 0 without a light margin.

    OpenCV forces any four-sided speck into bits, and in real rooms some of those are in the dictionary.
    """
    if np.hypot(*(corners - np.roll(corners, 1, axis=0)).T).min() < 4:
        return 0.0
    side = len(cells)
    square = np.array([(0, 0), (side, 0), (side, side), (0, side)], np.float32) * 4 + 3.5
    transform = cv2.getPerspectiveTransform(corners.astype(np.float32), square)
    flat = cv2.warpPerspective(image, transform, (4 * side + 8,) * 2, borderMode=cv2.BORDER_REPLICATE).astype(float)
    seen = flat[4:-4, 4:-4].reshape(side, 4, side, 4)[:, 1:3, :, 1:3].mean(axis=(1, 3))
    white, black = seen[cells > 0].mean(), seen[cells == 0].mean()
    margin = np.percentile([flat[2, 4:-4], flat[-3, 4:-4], flat[4:-4, 2], flat[4:-4, -3]], 20)
    if white <= black or margin - black < MIN_MARGIN * (white - black):
        return 0.0
    return float(np.corrcoef(seen.ravel(), cells.ravel())[0, 1])


class MarkerDetector:
    """Tuned for the small, soft markers of a fisheye. `mirrored` is for frames taken through a mirror."""

    name = "markers"

    def __init__(self, dictionary: str, mirrored: bool = False) -> None:
        self._dictionary, self._family, self._mirrored = dictionary, _dictionary(dictionary), mirrored

    def detect(self, frame: np.ndarray) -> list[Detection]:
        """With no lens given, a frame with dark corners is taken for that of the stock fisheye or mirror."""
        height, width = frame.shape[:2]
        if min(height, width) < MIN_FISHEYE_PX or not has_dark_corners(frame):
            return _distinct(self._in_frame(grey(frame)))
        camera = CameraConfig(lens="mirror" if self._mirrored else "fisheye")
        return self.look(View(frame, Lens.of(camera, width, height)))

    def look(self, view: View, bearings_deg: tuple[float, float] | None = None) -> list[Detection]:
        """Search the frame as it is, a fine strip for far markers, and a coarse one for those that the lens bends.

        `bearings_deg`, from the lens's heading, keeps the search to a sector, which costs that much less.
        """
        if view.lens.kind == "pinhole":
            return _distinct(self._in_frame(view.grey))
        far = horizon(view.lens, bearings_deg)
        near_px = min(NEAR_PX_PER_RAD, far.px_per_rad)
        near = Strip.between(view.lens, bearings_deg or all_round(view.lens, 60), NEAR_DEG, near_px)
        left, top, right, bottom = near.bounds() if bearings_deg else (0, 0, None, None)
        read = self._in_frame(view.grey[top:bottom, left:right], sparing=view.lens.looks == "up")
        found = [each._replace(corners=each.corners + np.array([left, top])) for each in read]
        for strip, image, windows_px in (
            (far, _sharpened(view.cut(far)), FAR_WINDOWS_PX),
            (near, view.cut(near), SPARE_WINDOWS_PX),
        ):
            read = self._read(image, windows_px, MIN_STRIP_OUTLINE_PX)
            found += [each._replace(corners=strip.to_frame(each.corners)) for each in read]
        return _distinct(found + read_cut_markers(view, near, _patterns(self._dictionary)))

    def _in_frame(self, image: np.ndarray, sparing: bool = False) -> list[Detection]:
        if not image.size:
            return []
        search = (SPARE_WINDOWS_PX, MIN_STRIP_OUTLINE_PX) if sparing else (WINDOWS_PX, 0.01 * max(image.shape))
        read = self._read_in_parts if sparing and image.size > MAX_PARALLEL_PIXELS else self._read
        found = read(cv2.flip(image, 1) if self._mirrored else image, *search)
        if self._mirrored:
            for each in found:
                each.corners[:, 0] = image.shape[1] - 1 - each.corners[:, 0]
        return found

    def _read_in_parts(self, image: np.ndarray, windows_px: tuple[int, ...], min_outline_px: float) -> list[Detection]:
        """OpenCV makes five copies of what it searches. The two parts share a quarter of the image's width."""
        shift = image.shape[1] * 3 // 8
        left, right = (self._read(part, windows_px, min_outline_px) for part in (image[:, :-shift], image[:, shift:]))
        return left + [each._replace(corners=each.corners + np.array([shift, 0])) for each in right]

    def _read(self, image: np.ndarray, windows_px: tuple[int, ...], min_outline_px: float) -> list[Detection]:
        """OpenCV traces its thresholds side by side. In a large image they take turns, to save memory."""
        if image.size > MAX_PARALLEL_PIXELS and len(windows_px) > 1:
            return [each for window in windows_px for each in self._read(image, (window,), min_outline_px)]
        outlines, ids, _ = self._search(image, windows_px, min_outline_px)
        found = []
        for marker, outline in zip([] if ids is None else np.ravel(ids), outlines, strict=True):
            corners = outline.reshape(4, 2).astype(float)
            likeness = _likeness(image, corners, _cells(self._family, int(marker)))
            if likeness >= MIN_CORRELATION:
                found.append(Detection(int(marker), corners, likeness))
        return found

    def _search(self, image: np.ndarray, windows_px: tuple[int, ...], min_outline_px: float) -> Any:
        modern = hasattr(aruco, "ArucoDetector")
        # On 4.6, setting a field of DetectorParameters() crashes the process.
        settings = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
        settings.adaptiveThreshWinSizeMin, settings.adaptiveThreshWinSizeMax = windows_px[0], windows_px[-1]
        settings.adaptiveThreshWinSizeStep = int(max(np.diff(windows_px), default=1))
        settings.minMarkerPerimeterRate = min_outline_px / max(image.shape)
        settings.perspectiveRemovePixelPerCell = 8
        settings.perspectiveRemoveIgnoredMarginPerCell = 0.25
        settings.polygonalApproxAccuracyRate = 0.05
        if modern:
            return aruco.ArucoDetector(self._family, settings).detectMarkers(image)
        return aruco.detectMarkers(image, self._family, parameters=settings)


def _sharpened(image: np.ndarray) -> np.ndarray:
    """Undoes about a pixel of a lens's blur."""
    return cv2.addWeighted(image, 2.0, cv2.GaussianBlur(image, (0, 0), 2.5), -1.0, 0)


def _distinct(found: list[Detection]) -> list[Detection]:
    """Of the readings of one place, the one that is most like its pattern."""
    kept: list[Detection] = []
    for each in sorted(found, key=lambda each: -each.score):
        middle = each.corners.mean(axis=0).tolist()
        if all(cv2.pointPolygonTest(other.corners.astype(np.float32), middle, False) < 0 for other in kept):
            kept.append(each)
    return kept
