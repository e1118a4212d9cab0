"""Runs the agent's own detectors on an image or a video, and draws what they find."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from agent.config import CameraConfig
from agent.drivers import Detection
from agent.drivers.detectors import detectors_for, look
from agent.errors import AgentError
from agent.lens import Lens
from agent.optics import Optics
from planner.errors import InputError
from planner.support.files import check_readable, write_atomic

MAX_BYTES = 20_000_000_000
MAX_PIXELS = 50_000_000
COLOURS = {"marker": (255, 160, 0), "motion": (0, 215, 255)}  # Blue, green, red.
THING_COLOUR, RIM_COLOUR = (60, 230, 60), (255, 0, 255)
CODECS = {".mp4": "mp4v", ".avi": "MJPG"}
PICTURES = (".jpg", ".jpeg", ".png")


class Seen(NamedTuple):
    time_s: float
    frame: np.ndarray
    lens: Lens
    found: Sequence[Detection]

    def to_json(self) -> dict[str, Any]:
        things, markers = [], []
        for label, corners, score in self.found:
            (x_px, y_px), (bearing_deg, size_deg) = self.lens.middle(corners), self.lens.measure(corners)
            place = {"bearing_deg": round(bearing_deg, 2) % 360, "size_deg": round(size_deg, 2)}
            place |= {"x_px": round(x_px, 1), "y_px": round(y_px, 1)}
            if isinstance(label, int):
                markers.append({"id": label} | place)
            else:
                things.append({"label": label, "score": round(score, 3)} | place)
        return {"time_s": round(self.time_s, 3), "things": things, "markers": markers}


class Footage:
    """An image, which is one frame, or a video. It is read as a node would be given it."""

    def __init__(self, path: Path) -> None:
        check_readable(path, MAX_BYTES)
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        self.path, self._capture = path, None
        self.frames_per_s, self.count = 0.0, 1
        with contextlib.suppress(cv2.error):
            self._first = None
            if cv2.haveImageReader(str(path)):
                self._first = cv2.imread(str(path), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
            else:
                self._capture = capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
                self.frames_per_s = min(max(capture.get(cv2.CAP_PROP_FPS), 0), 1000) or 25
                self.count = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
                if capture.get(cv2.CAP_PROP_FOURCC) != cv2.VideoWriter.fourcc(*"ansi"):  # FFmpeg plays text files.
                    self._first = capture.read()[1]
        if self._first is None:
            raise InputError("it is not a whole image or video", "Give one such as a JPEG, a PNG or an MP4", path=path)
        self.height_px, self.width_px = self._first.shape[:2]
        if self.height_px * self.width_px > MAX_PIXELS:
            raise InputError(f"its frames have over {MAX_PIXELS // 10**6} million pixels", "Scale it down", path=path)

    def frames(self, interval_s: float) -> Iterator[tuple[float, np.ndarray]]:
        """Each with its time, at least that far apart."""
        assert self._first is not None
        yield 0.0, self._first
        number, step = 0, max(1, round(interval_s * self.frames_per_s))
        while self._capture and self._capture.grab():
            number += 1
            if number % step == 0 and (frame := self._capture.retrieve()[1]) is not None:
                yield number / self.frames_per_s, frame


def detect(footage: Footage, camera: CameraConfig, optics: Optics, interval_s: float = 0.0) -> Iterator[Seen]:
    try:
        detectors = detectors_for(camera)
        for time_s, frame in footage.frames(interval_s):
            view = optics.view(frame, time_s)
            yield Seen(time_s, frame, view.lens, [each for detector in detectors for each in look(detector, view)])
    except AgentError as error:
        raise InputError(str(error)) from error


def drawn(seen: Seen, rim: bool) -> np.ndarray:
    """The frame with an outline and a name for each find, and with the image circle if `rim`."""
    picture, lens = seen.frame.copy(), seen.lens
    weight = max(1, round(max(picture.shape) / 700))
    if rim:
        cv2.circle(picture, (round(lens.x_px), round(lens.y_px)), round(lens.radius_px), RIM_COLOUR, 1, cv2.LINE_AA)
    for label, corners, score in seen.found:
        name = f"marker {label}" if isinstance(label, int) else label if label == "motion" else f"{label} {score:.2f}"
        colour, outline = COLOURS.get(name.split()[0], THING_COLOUR), corners
        if label != "motion":  # Its sides are straight in the world.
            rays = lens.rays(*corners.T)
            sides = np.linspace(rays, np.roll(rays, -1, axis=0), 8, axis=1).reshape(-1, 3)
            outline = np.column_stack(lens.pixels(sides, beyond_rim=True))
        cv2.polylines(picture, [np.round(outline).astype(np.int32)], True, colour, weight, cv2.LINE_AA)
        font = cv2.FONT_HERSHEY_SIMPLEX, 0.4 * weight
        (width, height), below = cv2.getTextSize(name, *font, weight)
        left = max(0, min(round(outline[:, 0].min()), picture.shape[1] - width))
        top = max(0, round(outline[:, 1].min()) - height - below - weight)
        cv2.rectangle(picture, (left, top), (left + width, top + height + below), colour, -1)
        cv2.putText(picture, name, (left, top + height), *font, (0, 0, 0), max(1, weight - 1), cv2.LINE_AA)
    return picture


class Drawing:
    """A video of every frame, or a picture of the one with the most in it. The file appears whole, on leaving."""

    def __init__(self, path: Path, frames_per_s: float) -> None:
        self._path, self._suffix, self._frames_per_s = path, path.suffix.lower(), frames_per_s
        if self._suffix not in (*PICTURES, *CODECS):
            raise InputError("drawings are pictures or videos", "End the name in .jpg, .png, .mp4 or .avi", path=path)
        self._draft = path.with_name(f".{path.stem[:100]}.{os.getpid()}{self._suffix}")
        self._writer: cv2.VideoWriter | None = None
        self._best: tuple[Seen, bool] | None = None

    def add(self, seen: Seen, rim: bool) -> None:
        if self._suffix in PICTURES:
            if self._best is None or len(seen.found) > len(self._best[0].found):
                self._best = seen, rim
            return
        if self._writer is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            codec = cv2.VideoWriter.fourcc(*CODECS[self._suffix])
            self._writer = cv2.VideoWriter(str(self._draft), codec, self._frames_per_s, seen.frame.shape[1::-1])
        if not self._writer.isOpened():
            raise InputError("cannot write a video there", "Check the folder, or name a .jpg", path=self._path)
        self._writer.write(drawn(seen, rim))

    def __enter__(self) -> Drawing:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if self._writer:
                self._writer.release()
                if not failure:
                    self._draft.replace(self._path)
            elif self._best and not failure:
                write_atomic(self._path, cv2.imencode(self._suffix, drawn(*self._best))[1].tobytes())
        finally:
            with contextlib.suppress(OSError):
                self._draft.unlink()
