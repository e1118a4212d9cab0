"""A lens as OCamCalib or OpenCV measured it. Each of their models becomes one table, from angle to radius."""

from __future__ import annotations

import dataclasses
import functools
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from agent.errors import AgentError, Malformed

MAX_BYTES = 2_000_000
MAX_BRACKETS = 2000  # OpenCV's parser overflows its stack on deep nesting.
STEPS = 2000
WIDEST = math.radians(140)  # From the axis.
_WANTED = "Give OCamCalib's calib_results.txt, or OpenCV's YAML, XML or JSON with camera_matrix and its distortion"


@dataclass(frozen=True, eq=False)
class Calibration:
    size_px: tuple[int, int] | None  # Of the frames that it was measured on, if the file says.
    centre_px: tuple[float, float]
    matrix: np.ndarray  # From the model's plane to pixels.
    angles: np.ndarray  # From the axis, rising,
    radii: np.ndarray  # and where each falls in that plane.
    skews: np.ndarray | None = None  # OpenCV's p1 and p2, each times the square of the undistorted radius.
    cropped: bool = False  # The frame has other edges than those measured, so the centre is a guess.

    def radius_px(self, angle: float) -> float:
        return float(np.interp(angle, self.angles, self.radii) * self.matrix[0, 0])

    def angle(self, radius_px: float) -> float:
        return float(np.interp(radius_px / self.matrix[0, 0], self.radii, self.angles))

    def apply(self, cos: np.ndarray, sin: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pixels from the centre, for a ray at that angle from the axis, on that side of it."""
        radius = np.interp(angle, self.angles, self.radii, right=np.nan)
        off_x, off_y = self._tangential(cos, sin, angle)
        x, y = radius * cos + off_x, radius * sin + off_y
        return self.matrix[0, 0] * x + self.matrix[0, 1] * y, self.matrix[1, 0] * x + self.matrix[1, 1] * y

    def undo(self, dx: np.ndarray, dy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A vector towards the ray's side of the axis, and its angle from the axis."""
        (a, b), (c, d) = np.linalg.inv(self.matrix)
        seen_x, seen_y = x, y = a * dx + b * dy, c * dx + d * dy
        for _ in range(0 if self.skews is None else 4):
            radius = np.maximum(np.hypot(x, y), 1e-12)
            off_x, off_y = self._tangential(x / radius, y / radius, np.interp(radius, self.radii, self.angles))
            x, y = seen_x - off_x, seen_y - off_y
        return x, y, np.interp(np.hypot(x, y), self.radii, self.angles)

    def _tangential(self, cos: np.ndarray, sin: np.ndarray, angle: np.ndarray) -> tuple[Any, Any]:
        if self.skews is None:
            return 0.0, 0.0
        p1, p2 = (np.interp(angle, self.angles, each) for each in self.skews)
        return 2 * p1 * cos * sin + p2 * (1 + 2 * cos**2), p1 * (1 + 2 * sin**2) + 2 * p2 * cos * sin

    @functools.lru_cache(maxsize=8)  # noqa: B019 - Equal lenses then share their unwarping maps.
    def for_frame(self, width_px: int, height_px: int) -> Calibration:
        """For a frame that is scaled from those measured, or that has one side the same and is cut evenly."""
        width, height = self.size_px or (width_px, height_px)
        cropped = abs(width_px * height / (height_px * width) - 1) > 0.01
        if cropped and width != width_px and height != height_px:
            raise AgentError(
                f"the calibration is for frames of {width} × {height}, and these are {width_px} × {height_px}. "
                "Set the camera to that shape, or calibrate it again"
            )
        scale, (x, y) = 1 if cropped else width_px / width, self.centre_px
        centre = (
            (x - (width - 1) / 2) * scale + (width_px - 1) / 2,
            (y - (height - 1) / 2) * scale + (height_px - 1) / 2,
        )
        return dataclasses.replace(self, centre_px=centre, matrix=self.matrix * scale, cropped=cropped)


def load_calibration(path: str, pinhole: bool = False) -> Calibration:
    """Four coefficients are read as OpenCV's fisheye model, unless the file names another or the lens is a pinhole."""
    try:
        if not Path(path).is_file():
            raise AgentError(f"{path}: there is no such calibration file. Check its path")
        with Path(path).open("rb") as stream:
            return _parse(stream.read(MAX_BYTES + 1), pinhole)
    except OSError as error:
        raise AgentError(f"{path}: cannot read the calibration ({error.strerror}). Check the file") from error
    except Malformed as error:
        raise Malformed(f"{path}: {error}. {_WANTED}") from error


@functools.lru_cache(maxsize=4)
def _parse(data: bytes, pinhole: bool) -> Calibration:
    if len(data) > MAX_BYTES:
        raise Malformed(f"it is over {MAX_BYTES // 10**6} MB, too large for a calibration")
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    text = re.sub(r"\r\n?", "\n", text).strip()
    words = re.sub(r"#.*", "", text).split()
    with np.errstate(all="ignore"):
        found = _ocamcalib(words) if not words or words[0].isdecimal() else _opencv(text, pinhole)
        # A polynomial turns back somewhere beyond the picture.
        rising = (np.diff(found.radii) > 0) & (np.diff(found.angles) > 0) & (found.angles[1:] <= WIDEST)
    count = len(rising) if rising.all() else int(rising.argmin())
    numbers = np.array([*found.centre_px, *found.matrix.ravel(), *(found.size_px or ())], float)
    sound = (np.abs(numbers) < 1e6).all() and min(found.matrix[0, 0], np.linalg.det(found.matrix)) > 1e-6
    if count < 10 or not sound or min(found.size_px or (1,)) < 1:
        raise Malformed("its numbers describe no lens")
    skews = None if found.skews is None else found.skews[:, :count]
    return dataclasses.replace(found, angles=found.angles[:count], radii=found.radii[:count], skews=skews)


def _ocamcalib(words: list[str]) -> Calibration:
    """Two polynomials, each after its length, then the centre, the affine terms and the size. Rows come first."""
    try:
        numbers = [float(word) for word in words]
        direct, rest = numbers[1 : 1 + int(numbers[0])], numbers[1 + int(numbers[0]) :]
        row, column, c, d, e, height, width = rest[1 + int(rest[0]) :][:7]
        radii = np.linspace(0, math.hypot(width, height), STEPS)
        angles = np.arctan2(radii, polyval(radii, direct) * np.sign(direct[0]))
        return Calibration((int(width), int(height)), (column, row), np.array([(1, e), (d, c)]), angles, radii)
    except (ValueError, IndexError, OverflowError) as error:
        raise Malformed("it is not a whole calibration") from error


def _opencv(text: str, pinhole: bool) -> Calibration:
    """The pinhole, fisheye and omnidirectional models, also as ROS writes them."""
    import cv2

    if "\0" in text or len(re.findall(r"[\[{<]|- ", text)) > MAX_BRACKETS:
        raise Malformed("it is not a calibration")
    try:
        headed = text if text.startswith(("%YAML", "<", "{")) else "%YAML:1.0\n" + text
        store = cv2.FileStorage(headed + "\n", cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        nodes = {re.sub("[^a-z]", "", key.lower()): store.getNode(key) for key in store.root().keys()}  # noqa: SIM118

        def numbers(*names: str) -> list[float]:
            return next((_numbers(nodes[name]) for name in names if name in nodes), [])

        matrix = numbers("cameramatrix", "k", "mtx", "intrinsics")
        terms = numbers("distortioncoefficients", "distcoeffs", "distcoeff", "distortion", "dist", "d")
        size = numbers("imagewidth") + numbers("imageheight") or numbers("imagesize", "resolution", "size", "dim")
        xi, flag = numbers("xi"), numbers("fisheyemodel")
        named = nodes["distortionmodel"].string() if "distortionmodel" in nodes else ""
    except (cv2.error, SystemError, UnicodeError) as error:
        raise Malformed("it is not a calibration") from error
    if len(size) not in (0, 2) or not np.isfinite([*size, *terms, *xi, *flag]).all():
        raise Malformed("its image size or its coefficients are not plain numbers")
    if len(matrix) != 9 or len(terms) < 4:
        raise Malformed("it lacks a 3 × 3 camera matrix or the distortion coefficients")
    if any(terms[8:]):
        raise Malformed("its thin-prism or tilt terms are not supported")
    fisheye = named in ("equidistant", "fisheye") if named else flag[0] if flag else len(terms) == 4 and not pinhole
    angles, skews = np.linspace(0, WIDEST, STEPS), None
    if fisheye and not xi:
        radii = angles * polyval(angles**2, [1, *terms[:4]])
    else:
        k1, k2, p1, p2, k3, k4, k5, k6 = [*terms, 0, 0, 0, 0][:8]
        plain = np.sin(angles) / (np.cos(angles) + sum(xi))
        radii = plain * polyval(plain**2, [1, k1, k2, k3]) / polyval(plain**2, [1, k4, k5, k6])
        skews = np.outer((p1, p2), plain**2)
    size_px = (int(size[0]), int(size[1])) if len(size) == 2 else None
    return Calibration(size_px, (matrix[2], matrix[5]), np.reshape(matrix, (3, 3))[:2, :2], angles, radii, skews)


def _numbers(node: Any) -> list[float]:
    if node.isMap():
        return _numbers(node.getNode("data"))
    if node.isSeq():
        return [number for index in range(node.size()) for number in _numbers(node.at(index))]
    return [node.real()] if node.isInt() or node.isReal() else [math.nan]
