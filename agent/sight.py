"""From frames to windows of sightings."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from agent.aside import Aside, Job
from agent.changes import ChangeLog
from agent.config import CameraConfig
from agent.drivers import Camera, Detector
from agent.drivers.changes import NAME as CHANGES
from agent.drivers.detectors import look, spare_two_cores
from agent.images import shrink
from agent.lens import Lens
from agent.messages import Sightings
from agent.optics import Optics, is_blank
from agent.task import EARLY_S, Clock, Emit, Guard, Task
from agent.unwarp import View
from agent.window import Window

RATE_FRAMES = 20
SLOW_LOOK_S = 0.5  # After this long, a slow detector hands in what it has and takes a newer frame.
SNAPSHOT_PX = 1280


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
        self._window = Window()
        self._asides: dict[str, Aside] = {}
        self._number = 0  # Of the latest frame.
        self._times_s: deque[float] = deque(maxlen=RATE_FRAMES)
        self._asks: deque[Callable[[bytes], None]] = deque(maxlen=2)

    @property
    def lens(self) -> Lens | None:
        return self.optics.lens

    @property
    def frames_per_s(self) -> float | None:
        """Over the latest frames. It sinks while none comes."""
        times_s = tuple(self._times_s)
        if len(times_s) < 2:
            return None
        span_s = max(times_s[-1], self._clock() - self.interval_s) - times_s[0]
        return round((len(times_s) - 1) / max(span_s, 0.01), 2)

    @property
    def starting(self) -> bool:
        """Whether a detector is still at its first frame."""
        return bool(self._number) and not all(guard.tried for _, guard in self._extras)

    def set_slow_aside(self) -> None:
        """Give a thread to each detector that can `look_briefly`. Otherwise `work` waits for them."""
        for detector, guard in self._extras:
            if hasattr(detector, "look_briefly"):
                spare_two_cores()
                self._asides[detector.name] = Aside(functools.partial(detector.look_briefly, SLOW_LOOK_S), guard)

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
        self._number += 1
        self._times_s.append(after_s)
        self._window.note(markers, view.lens, self._number, after_s)
        for detector, guard in self._extras:
            if aside := self._asides.get(detector.name):
                for job, found in aside.results():
                    self._window.note(found, job.view.lens, job.frame, job.time_s)
                aside.offer(Job(view, self._number, after_s))
            else:
                guard.attempt(functools.partial(self._run, detector, view))
        self._flush_if_over(max(self.due_s, self._clock()))

    def _run(self, detector: Detector, view: View) -> None:
        if self._changes and detector.name == CHANGES:
            self._changes.note(view.frame, view.lens, self._end_s)
        else:
            self._window.note(look(detector, view), view.lens, self._number, self._end_s)

    def flush(self) -> None:
        if not self._frames:
            return
        markers, things = self._window.markers(), self._window.things(self._start_s, self._end_s)
        span_s = round(self._end_s - self._start_s, 3)
        report = Sightings(span_s, self._frames, markers, things, self._blank)
        if self._changes:
            report = report._replace(changes=self._changes.take(self._end_s))
        self._frames, self._blank, self._window, self.last_report = 0, 0, Window(), report
        self._emit(report, self._end_s)

    def _flush_if_over(self, next_frame_s: float) -> None:
        if next_frame_s - self._start_s + EARLY_S >= self._config.window_s:
            self.flush()


def _jpeg(frame: np.ndarray) -> bytes:
    return cv2.imencode(".jpg", shrink(frame, SNAPSHOT_PX)[0], [cv2.IMWRITE_JPEG_QUALITY, 70])[1].tobytes()
