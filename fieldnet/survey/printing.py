"""Which markers a survey needs, and how large."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from agent.config import CameraConfig
from agent.drivers.markers import dictionary_size, marker_cells
from agent.errors import AgentError
from agent.lens import Lens
from fieldnet.survey.markers import Marker, marker_pdf, pattern_pdf
from fieldnet.survey.route import Step
from fieldnet.survey.sheets import lay_out
from planner.errors import InputError
from planner.support.files import write_atomic
from validation.calibrate.optics import marker_angle

MAX_SIDE_M = 100
CARRIED = "carry it from stop to stop"


def side_for_m(sense_m: float, camera: CameraConfig) -> float:
    """The smallest marker that the camera is expected to read at the sensing radius, to the next millimetre.

    >>> side_for_m(7, CameraConfig()), side_for_m(7, CameraConfig(width_px=2592, height_px=1944))
    (0.499, 0.316)
    """
    return math.ceil(1000 * sense_m * marker_angle(Lens.of(camera, camera.width_px, camera.height_px))) / 1000


def make_marker(dictionary: str, marker_id: int, purpose: str = CARRIED) -> Marker:
    try:
        size = dictionary_size(dictionary)
    except AgentError as error:
        raise InputError(str(error)) from error
    if not 0 <= marker_id < size:
        raise InputError(f"the dictionary {dictionary} has no marker {marker_id}", f"Its ids run from 0 to {size - 1}")
    return Marker(marker_id, marker_cells(dictionary, marker_id) == 0, purpose)


def own_markers(dictionary: str, steps: Sequence[Step]) -> list[Marker]:
    """One for each stop. Long surveys use an id again, for stops that are then not laid out together."""
    purposes: dict[int, list[str]] = {}
    for step in steps:
        purposes.setdefault(step.checkpoint.marker, []).append(f"stop {step.number} ({step.checkpoint.id[:16]})")
    return [make_marker(dictionary, marker_id, ", ".join(stops[:2])) for marker_id, stops in purposes.items()]


def write_markers(path: Path, markers: Sequence[Marker], side_m: float, paper: str | None = "a4") -> int:
    """A PDF at true size, or with no `paper` the patterns to paint. Returns its number of pages."""
    if path.suffix.lower() != ".pdf":
        raise InputError("markers are written as PDF", "Give a name that ends in .pdf", path=path)
    if not markers:
        raise InputError("no stop is left that needs a marker", "Name stops with --only, or run `fieldnet survey add`")
    if not 0 < side_m <= MAX_SIDE_M:
        raise InputError(f"a marker cannot be {side_m:g} m wide", "Give --side in metres, such as 0.2")
    if paper is None:
        write_atomic(path, pattern_pdf(markers, side_m))
        return len(markers)
    layout = lay_out(side_m * 1000, len(markers[0].black), paper, len(markers))
    write_atomic(path, marker_pdf(markers, layout))
    return 1 + layout.sheets * len(markers)
