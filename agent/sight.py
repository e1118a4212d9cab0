"""From frames to windows of sightings."""

from __future__ import annotations

import functools
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

import cv2
import numpy as np

from agent.changes import ChangeLog
from agent.config import CameraConfig
from agent.drivers import Camera, Detection, Detector
from agent.drivers.changes import NAME as CHANGES
from agent.drivers.detectors import look
from agent.images import shrink
from agent.lens import Lens
from agent.messages import Marker, Sightings, Thing
from agent.optics import Optics, is_blank
from agent.task import EARLY_S, Clock, Emit, Guard, Task
from agent.unwarp import View

MAX_THINGS = 8
SAME_THING_DEG = 10.0
SNAPSHOT_PX = 1280


class _Seen(NamedTuple):
    frame: int
    bearing_deg: float
    size_deg: float
    score: float


class SightTask(Task):
    """The first detector finds the markers. A frame counts only if it ran; the others may fail on their own."""

    def __init__(
        self, camera: Camera, detectors: Sequence[Detector], config: CameraConfig, clock: Clock, emit: Emit
    ) -> None:
        super().__init__(Guard("camera", clock, camera.close), config.interval_s, clock, emit)
        self.last_report: Sightings | None = None
        self.optics = Optics(config)
        self._camera, self._config = camera, config
        self._markers = detectors[0]
        self._extras = [(each, Guard(f"detector:{each.name}", clock)) for each in detectors[1:]]
        self._changes = next((ChangeLog(each) for each in detectors if each.name == CHANGES), None)
        self._start_s = self._end_s = 0.0
        self._frames = self._blank = 0
        self._seen: defaultdict[int | str, list[_Seen]] = defaultdict(list)
        self._asks: deque[Callable[[bytes], None]] = deque(maxlen=2)

    @property
    def lens(self) -> Lens | None:
        return self.optics.lens

    def guards(self) -> list[Guard]:
        return [self.guard, *(guard for _, guard in self._extras)]

    def ask(self, answer: Callable[[bytes], None]) -> None:
        """Have the next frame passed to `answer` as a JPEG. No frame leaves this class in any other way."""
        self._asks.append(answer)

    def work(self) -> None:
        before_s = self._clock()
        self._flush_if_over(before_s)
        frame = self._camera.read()
        if frame is None:
            return
        after_s = self._clock()
        while self._asks:
            self._asks.popleft()(_jpeg(frame))
        view = self.optics.view(frame, after_s)
        markers = look(self._markers, view)
        blank = len(markers) == 0 and is_blank(frame)
        if not self._frames:
            self._start_s = before_s
        self._end_s, self._frames, self._blank = after_s, self._frames + 1, self._blank + blank
        self._note(markers)
        for detector, guard in self._extras:
            guard.attempt(functools.partial(self._run, detector, view))
        self._flush_if_over(max(self.due_s, self._clock()))

    def _run(self, detector: Detector, view: View) -> None:
        if self._changes and detector.name == CHANGES:
            self._changes.note(view.frame, view.lens, self._end_s)
        else:
            self._note(look(detector, view))

    def flush(self) -> None:
        if not self._frames:
            return
        markers = [_marker(label, seen) for label, seen in self._seen.items() if isinstance(label, int)]
        things = [each for label, seen in self._seen.items() if isinstance(label, str) for each in _things(label, seen)]
        things.sort(key=lambda thing: (thing.label == "motion", -thing.frames * thing.score, -thing.size_deg))
        span_s = round(self._end_s - self._start_s, 3)
        report = Sightings(span_s, self._frames, tuple(sorted(markers)), tuple(things[:MAX_THINGS]), self._blank)
        if self._changes:
            report = report._replace(changes=self._changes.take(self._end_s))
        self._frames, self._blank, self._seen, self.last_report = 0, 0, defaultdict(list), report
        self._emit(report, self._end_s)

    def _flush_if_over(self, next_frame_s: float) -> None:
        if next_frame_s - self._start_s + EARLY_S >= self._config.window_s:
            self.flush()

    def _note(self, detections: Sequence[Detection]) -> None:
        assert self.lens
        for label, corners, score in detections:
            self._seen[label].append(_Seen(self._frames, *self.lens.measure(corners), score))


def _turn_deg(a_deg: float, b_deg: float) -> float:
    return (a_deg - b_deg + 180) % 360 - 180


def _middle_deg(seen: Sequence[_Seen]) -> float:
    origin = seen[0].bearing_deg
    return round(origin + median(_turn_deg(each.bearing_deg, origin) for each in seen), 2) % 360


def _marker(label: int, seen: Sequence[_Seen]) -> Marker:
    """A folded marker shows two faces at once. The larger stands for the frame."""
    faces = list({each.frame: each for each in sorted(seen, key=lambda each: each.size_deg)}.values())
    bearing_deg = round(_middle_deg(faces), 2)
    spread_deg = max(abs(_turn_deg(each.bearing_deg, bearing_deg)) for each in faces)
    return Marker(
        label, len(faces), bearing_deg, round(median(each.size_deg for each in faces), 2), round(spread_deg, 1)
    )


def _things(label: str, seen: Sequence[_Seen]) -> list[Thing]:
    groups: list[list[_Seen]] = []
    for each in seen:
        for group in groups:
            near = abs(_turn_deg(each.bearing_deg, group[-1].bearing_deg)) <= SAME_THING_DEG
            if near and each.frame != group[-1].frame:
                group.append(each)
                break
        else:
            groups.append([each])
    return [
        Thing(
            label,
            len(group),
            round(_middle_deg(group), 1),
            round(median(each.size_deg for each in group), 1),
            round(min(1.0, max(each.score for each in group)), 2),
        )
        for group in groups
    ]


def _jpeg(frame: np.ndarray) -> bytes:
    return cv2.imencode(".jpg", shrink(frame, SNAPSHOT_PX)[0], [cv2.IMWRITE_JPEG_QUALITY, 70])[1].tobytes()
