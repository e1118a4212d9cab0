"""The detectors that a camera's config asks for."""

from __future__ import annotations

import os
from collections.abc import Sequence

import cv2

from agent.config import CameraConfig
from agent.drivers import Detection, Detector
from agent.drivers.changes import ChangeDetector
from agent.drivers.markers import MarkerDetector
from agent.drivers.model import ModelDetector
from agent.drivers.motion import MotionDetector
from agent.unwarp import View


def detectors_for(camera: CameraConfig) -> list[Detector]:
    """The marker detector comes first."""
    detectors: list[Detector] = [MarkerDetector(camera.dictionary, mirrored=camera.lens == "mirror")]
    if camera.drum:
        detectors.append(ChangeDetector())
    if camera.motion:
        detectors.append(MotionDetector())
    if camera.model:
        detectors.append(ModelDetector(camera.model, camera.model_px, camera.model_labels, camera.model_score))
    return detectors


def look(detector: Detector, view: View) -> Sequence[Detection]:
    """A detector that has a `look` gets the lens and its strips with the frame."""
    return detector.look(view) if hasattr(detector, "look") else detector.detect(view.frame)


def spare_two_cores() -> None:
    """A model would take every core. This leaves one for the markers, and one for the radio and the rest."""
    cv2.setNumThreads(max(1, (os.cpu_count() or 1) - 2))
