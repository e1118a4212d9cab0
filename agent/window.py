"""What the detectors found in a window's frames, summed up as one marker or thing each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import mean, median
from typing import NamedTuple

from agent.drivers import Detection
from agent.lens import Lens
from agent.messages import Marker, Thing

MAX_THINGS = 8
SAME_THING_DEG = 10.0  # Or its own size, since a near thing sweeps a wide angle between frames.


class _Seen(NamedTuple):
    frame: int
    time_s: float
    bearing_deg: float
    elevation_deg: float
    size_deg: float
    score: float


class Window:
    def __init__(self) -> None:
        self._seen: defaultdict[int | str, list[_Seen]] = defaultdict(list)

    def note(self, detections: Sequence[Detection], lens: Lens, frame: int, time_s: float) -> None:
        for label, corners, score in detections:
            bearing_deg, size_deg = lens.measure(corners)
            elevation_deg = float(lens.direction(*lens.middle(corners))[1])
            self._seen[label].append(_Seen(frame, time_s, bearing_deg, elevation_deg, size_deg, score))

    def markers(self) -> tuple[Marker, ...]:
        return tuple(sorted(_marker(label, seen) for label, seen in self._seen.items() if isinstance(label, int)))

    def things(self, start_s: float, end_s: float) -> tuple[Thing, ...]:
        """The strongest, with motion last. A slow detector's frames may be from before the window."""
        things = []
        for label, seen in self._seen.items():
            if isinstance(label, str):
                late = seen[0].time_s < start_s
                late_s = max(0.0, (start_s + end_s) / 2 - mean(each.time_s for each in seen)) if late else 0.0
                things += [_thing(label, track, round(late_s, 1)) for track in _tracks(seen)]
        things.sort(key=lambda thing: (thing.label == "motion", -thing.frames * thing.score, -thing.size_deg))
        return tuple(things[:MAX_THINGS])


def _turn_deg(a_deg: float, b_deg: float) -> float:
    return (a_deg - b_deg + 180) % 360 - 180


def _middle_deg(seen: Sequence[_Seen]) -> float:
    origin = seen[0].bearing_deg
    return round(origin + median(_turn_deg(each.bearing_deg, origin) for each in seen), 2) % 360


def _marker(label: int, seen: Sequence[_Seen]) -> Marker:
    """A folded marker shows two faces at once. The larger stands for the frame."""
    faces = list({each.frame: each for each in sorted(seen, key=lambda each: each.size_deg)}.values())
    bearing_deg = round(_middle_deg(faces), 2)
    return Marker(
        label,
        len(faces),
        bearing_deg,
        round(median(each.size_deg for each in faces), 2),
        round(max(abs(_turn_deg(each.bearing_deg, bearing_deg)) for each in faces), 1),
        round(median(each.elevation_deg for each in faces), 1),
    )


def _tracks(seen: Sequence[_Seen]) -> list[list[_Seen]]:
    """Each sighting goes on from the nearest one of an earlier frame."""
    tracks: list[list[_Seen]] = []
    for each in seen:
        earlier = [track for track in tracks if track[-1].frame != each.frame]
        turns = [abs(_turn_deg(each.bearing_deg, track[-1].bearing_deg)) for track in earlier]
        if turns and min(turns) <= max(SAME_THING_DEG, each.size_deg):
            earlier[turns.index(min(turns))].append(each)
        else:
            tracks.append([each])
    return tracks


def _thing(label: str, track: Sequence[_Seen], late_s: float) -> Thing:
    size_deg, score = median(each.size_deg for each in track), min(1.0, max(each.score for each in track))
    return Thing(label, len(track), round(_middle_deg(track), 1), round(size_deg, 1), round(score, 2), late_s)
