"""An ONNX detector, run by OpenCV. Its output tells which of three kinds it is.

- YOLOX takes BGR from 0 to 255. It gives a row for each cell of three grids, with the box still to be decoded.
- YOLOv5 takes RGB from 0 to 1. It gives a row a box: centre, width and height, an objectness, and a score a class.
- YOLOv8 and later take the same. They give a column a box, with no objectness.
"""

from __future__ import annotations

import re
from pathlib import Path

import cv2
import numpy as np

from agent.drivers.onnx_file import input_shapes
from agent.errors import AgentError

MAX_BYTES = 100_000_000
MAX_PX = 2048
STRIDES = (8, 16, 32)
PADDING = 114  # The grey that these models are trained to ignore.
NEW_ENOUGH = (4, 8)
_ADVICE = "Use the one from `fieldnet model fetch`"


class Network:
    """Loaded and tried once, so making one raises for a model that cannot be used."""

    def __init__(self, path: str, open_px: int, data: bytes | None = None) -> None:
        """`open_px` is the input's size where the file leaves that open. `data` is the file, if it is at hand."""
        self._path = path
        data = _read(path) if data is None else data
        self.height_px, self.width_px = (each or open_px for each in self._input_px(data))
        cells = [np.mgrid[: self.height_px // n, : self.width_px // n][::-1].reshape(2, -1).T for n in STRIDES]
        self._cells, self._strides = np.vstack(cells), np.repeat(STRIDES, [len(each) for each in cells])[:, None]
        try:
            self._net = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
        except cv2.error as error:
            raise self._unrunnable(error) from error
        self.layout = "YOLOv5"
        self.layout = self._layout_of(self._forward(self.blank()))

    def blank(self) -> np.ndarray:
        return np.full((self.height_px, self.width_px, 3), PADDING, np.uint8)

    def run(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Boxes as left, top, right and bottom, and their scores by class, in a BGR image like `blank`."""
        output = self._forward(image)[0]
        rows = output.T if self.layout == "YOLOv8" else output
        middles, sizes = rows[:, :2], rows[:, 2:4]
        if self.layout == "YOLOX":
            middles, sizes = (middles + self._cells) * self._strides, np.exp(np.minimum(sizes, 9)) * self._strides
        scores = rows[:, 4:] if self.layout == "YOLOv8" else rows[:, 5:] * rows[:, 4:5]
        sound = np.isfinite(rows).all(axis=1)
        return np.hstack([middles - sizes / 2, middles + sizes / 2])[sound], scores[sound]

    def _input_px(self, data: bytes) -> list[int]:
        try:
            shapes = input_shapes(data)
        except ValueError as error:
            raise AgentError(f"cannot run {self._path}: it is not a whole ONNX file. {_ADVICE}") from error
        if len(shapes) != 1 or len(shapes[0]) != 4 or shapes[0][0] > 1 or shapes[0][1] not in (0, 3):
            raise self._refusal("its input is not one colour image, with the channels first")
        if not all(each == 0 or 32 <= each <= MAX_PX for each in shapes[0][2:]):
            raise self._refusal(f"its input is not from 32 to {MAX_PX} px a side")
        return shapes[0][2:]

    def _forward(self, image: np.ndarray) -> np.ndarray:
        plain = self.layout == "YOLOX"
        try:
            self._net.setInput(cv2.dnn.blobFromImage(image, 1 if plain else 1 / 255, swapRB=not plain))
            outputs = self._net.forward(self._net.getUnconnectedOutLayersNames())
        except cv2.error as error:
            raise self._unrunnable(error) from error
        outputs = [each for each in outputs if each.ndim != 5] or outputs  # Early v5 exports add their raw grids.
        if len(outputs) != 1:
            raise self._refusal(f"it has {len(outputs)} outputs, and those have one")
        return outputs[0]

    def _layout_of(self, output: np.ndarray) -> str:
        """A model has more boxes than classes."""
        shape = " × ".join(map(str, output.shape))
        if output.ndim != 3 or min(output.shape[1:]) < 5:
            raise self._refusal(f"its output of {shape} is not a table of boxes")
        by_column = output.shape[1] < output.shape[2]
        rows = np.nan_to_num(output[0].T if by_column else output[0])
        boxes, scores = rows[:, :4], rows[:, 4:]
        if not by_column and rows.shape[1] in (6, 7) and len(rows) in (100, 200, 300, 500, 1000):
            raise self._refusal(f"its output of {shape} is a list of the best boxes, as an export with NMS gives")
        if scores.min() < -1e-3 or scores.max() > 1 + 1e-3 or (not by_column and rows.shape[1] < 6):
            raise self._refusal(f"its output of {shape} holds more than boxes and scores from 0 to 1")
        if not by_column and len(rows) == len(self._cells):
            if np.median(boxes[:, :2]) > STRIDES[0]:
                raise self._refusal(
                    "it has YOLOX's grids with the boxes decoded, so the input that it wants is unknown"
                )
            return "YOLOX"
        if 0 < np.abs(boxes).max() < STRIDES[0]:
            raise self._refusal(f"the boxes in its output of {shape} are not in pixels")
        return "YOLOv8" if by_column else "YOLOv5"

    def _refusal(self, cause: str) -> AgentError:
        return AgentError(f"{self._path} is no YOLOX, YOLOv5 or YOLOv8 detector: {cause}. {_ADVICE}")

    def _unrunnable(self, error: cv2.error) -> AgentError:
        """The file is sound ONNX by now."""
        version, step = cv2.__version__, re.search(r"(?:Node \[|of type \")(\w+)", str(error))
        where = f" (at its {step[1]} step)" if step else ""
        if tuple(map(int, re.findall(r"\d+", version)[:2])) < NEW_ENOUGH:
            return AgentError(
                f"OpenCV {version} is too old to run {self._path}{where}, as it is for any export of YOLOv8 or later. "
                f"{_ADVICE}, or a system with a later OpenCV"
            )
        return AgentError(f"OpenCV {version} cannot run {self._path}{where}. {_ADVICE}, or export it with a fixed size")


def _read(path: str) -> bytes:
    try:
        if not Path(path).is_file():
            raise AgentError(f"there is no model at {path}. Get one with `fieldnet model fetch`")
        if Path(path).stat().st_size > MAX_BYTES:
            raise AgentError(f"{path} is over {MAX_BYTES // 10**6} MB, too large for a node. {_ADVICE}")
        return Path(path).read_bytes()
    except OSError as error:
        raise AgentError(f"{path}: cannot read the model ({error.strerror}). Check the file") from error
