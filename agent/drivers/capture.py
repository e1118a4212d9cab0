"""Frames from whatever OpenCV opens: a USB camera, a stream, a video, an image or a folder of images."""

from __future__ import annotations

import time
from pathlib import Path

import cv2
import numpy as np

from agent.config import CameraConfig
from agent.errors import AgentError

IMAGE_SUFFIXES = {".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"}
MAX_BUFFERED = 100
FRESH_S = 0.01  # A grab that had to wait this long did not come from the buffer.


class OpenCvCamera:
    """Files are played in a loop, a frame a call, and are reported as `replayed`."""

    def __init__(self, config: CameraConfig) -> None:
        self._config, self._source = config, config.source
        self.replayed = not (self._source.isdecimal() or self._source.startswith("/dev/v") or "://" in self._source)
        self._capture: cv2.VideoCapture | None = None
        self._turn = -1

    def read(self) -> np.ndarray:
        path = Path(self._source)
        if self.replayed and (path.is_dir() or path.suffix.lower() in IMAGE_SUFFIXES):
            return self._read_image(path)
        frame = self._read_video()
        if frame is None and self.replayed:
            self.close()
            frame = self._read_video()
        if frame is None:
            raise AgentError(f"{self._name} gives no frames. Check its cable, or the camera's source")
        return frame

    def close(self) -> None:
        capture, self._capture = self._capture, None
        if capture:
            capture.release()

    @property
    def _name(self) -> str:
        """A stream's URL may hold a password."""
        return "the stream" if "://" in self._source else self._source

    def _read_image(self, path: Path) -> np.ndarray:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        images = [each for each in files if each.suffix.lower() in IMAGE_SUFFIXES and not each.name.startswith(".")]
        if not images:
            raise AgentError(f"{path} holds no images. Check the camera's source")
        self._turn += 1
        image = images[self._turn % len(images)]
        frame = cv2.imread(str(image), cv2.IMREAD_COLOR if self._config.model else cv2.IMREAD_GRAYSCALE)
        if frame is None:
            raise AgentError(f"{image} is missing, or is not an image. Check the camera's source")
        return frame

    def _read_video(self) -> np.ndarray | None:
        capture = self._capture or self._open()
        for _ in range(1 if self.replayed else MAX_BUFFERED):
            started = time.monotonic()
            if not capture.grab():
                return None
            if time.monotonic() - started > FRESH_S:
                break
        ok, frame = capture.retrieve()
        return frame if ok else None

    def _open(self) -> cv2.VideoCapture:
        capture = self._capture = cv2.VideoCapture(int(self._source) if self._source.isdecimal() else self._source)
        if not capture.isOpened():
            raise AgentError(f"cannot open {self._name}. Check its cable, or the camera's source")
        if not self.replayed:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._config.width_px)
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._config.height_px)
            capture.set(cv2.CAP_PROP_BUFFERSIZE, 1)
        return capture
