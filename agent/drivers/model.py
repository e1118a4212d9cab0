"""A user's ONNX detector for people and vehicles, run by OpenCV.

The model takes one square RGB image with values from 0 to 1. It gives boxes as centre, width and height in its
input's pixels, in either of YOLO's layouts: a column a box with a score a class (v8 and later), or a row a box with
an objectness before the classes (v5).
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from agent.drivers import Detection
from agent.errors import AgentError
from agent.images import box_corners, shrink

OVERLAP = 0.45


class ModelDetector:
    """`labels` names the classes in order. Those with an empty name or none are left out."""

    name = "model"

    def __init__(self, path: str, size_px: int, labels: Sequence[str], min_score: float) -> None:
        self._path, self._size_px, self._labels, self._min_score = path, size_px, labels, min_score
        self._net: cv2.dnn.Net | None = None

    def detect(self, frame: np.ndarray) -> list[Detection]:
        small, scale = shrink(frame, self._size_px)
        square = np.full((self._size_px, self._size_px, 3), 114, np.uint8)
        square[: small.shape[0], : small.shape[1]] = np.atleast_3d(small)
        boxes, scores = _split(self._run(cv2.dnn.blobFromImage(square, 1 / 255, swapRB=True)))
        found = []
        for index, label in enumerate(self._labels[: scores.shape[1]]):
            mine = (scores.argmax(axis=1) == index) & (scores[:, index] >= self._min_score) & bool(label)
            kept, sure = boxes[mine].tolist(), scores[mine, index].tolist()
            for best in np.ravel(cv2.dnn.NMSBoxes(kept, sure, self._min_score, OVERLAP)):
                found.append(Detection(label, box_corners(*kept[best]) / scale, sure[best]))
        return found

    def _run(self, blob: np.ndarray) -> np.ndarray:
        if self._net is None and not Path(self._path).is_file():
            raise AgentError(f"there is no model at {self._path}. Copy it to the node")
        try:
            if self._net is None:
                self._net = cv2.dnn.readNetFromONNX(self._path)
            self._net.setInput(blob)
            return self._net.forward()
        except cv2.error as error:
            raise AgentError(
                f"OpenCV {cv2.__version__} cannot run {self._path}. Export it with opset 12 and a fixed input of "
                f"{self._size_px} px"
            ) from error


def _split(output: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Boxes as left, top, width and height, and their scores by class. A model has more boxes than classes."""
    if output.ndim != 3 or min(output.shape[1:]) < 5:
        raise AgentError(f"the model's output has the shape {output.shape}, which is not YOLO's. Export it without NMS")
    by_column = output.shape[1] < output.shape[2]
    rows = output[0].T if by_column else output[0]
    rows = rows[np.isfinite(rows).all(axis=1)]
    scores = rows[:, 4:] if by_column else rows[:, 5:] * rows[:, 4:5]
    return np.hstack([rows[:, :2] - rows[:, 2:4] / 2, rows[:, 2:4]]), scores
