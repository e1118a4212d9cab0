"""What a surveyor cannot gain by looking at a visit's count before it is decided."""

import math

import pytest
import shapely

from agent.messages import Marker, Sightings
from tests.validation.field import Field, by_id, layout
from tests.validation.study import nudging, planned
from validation.log.events import Lifted, Placed, Track


def yard():
    field = Field(layout([(2, 2), (18, 2)], k=2, size=(20, 20))).beacon()
    return field, field.design(weak=0)[0]


def state(field, checkpoint):
    return by_id(field.analysis().stops)[checkpoint.id].state


@pytest.mark.parametrize(("frames", "redone"), [(2, "covered"), (3, "disputed")])
def test_a_camera_that_looked_in_vain_gets_no_second_try(frames, redone):
    field = Field(layout([(2, 2), (18, 2)], size=(20, 20))).beacon()
    stop = field.design(weak=0)[0]
    field.hidden, field.mute = shapely.box(0, 0, 20, 20), {"n1"}
    field.now += 1
    field.visit(stop, frames)
    assert state(field, stop) == "unmeasured"
    field.hidden = shapely.Polygon()
    field.visit(stop)
    assert state(field, stop) == redone


def test_a_redo_fills_in_for_a_camera_that_was_not_looking():
    field, stop = yard()
    field.mute = {"n1"}
    field.visit(stop)
    field.mute = set()
    field.visit(stop)
    assert state(field, stop) == "covered"


def test_a_visit_is_not_judged_before_its_time_is_up_and_nothing_later_counts():
    field, stop = yard()
    field.event(Placed(checkpoint=stop.id, marker=0, stay_s=10))
    for _ in range(4):
        field.look({})
    assert state(field, stop) == "pending"
    field.look({})
    assert state(field, stop) == "missed"
    field.look({0: (stop.x, stop.y)})
    field.event(Lifted(checkpoint=stop.id))
    assert state(field, stop) == "missed"


def test_a_track_adds_no_time_before_the_marker_was_declared_in_place():
    field, stop = yard()
    began_s = field.now
    for _ in range(8):
        field.look({0: (stop.x, stop.y)})
    field.event(Placed(checkpoint=stop.id, marker=0))
    field.look({}, frames=10)
    field.event(Lifted(checkpoint=stop.id))
    field.event(Track(marker=0, fixes=tuple((began_s + n, stop.x, stop.y) for n in range(19)), error_m=0.5))
    assert state(field, stop) == "missed"


def test_not_even_the_report_says_who_saw_the_marker_in_a_frame_or_two():
    field, stop = yard()
    field.now += 1
    field.visit(stop, frames=2)
    assert by_id(field.report().stops)[stop.id].sightings == ()


@pytest.mark.parametrize("seed", [0, 1], ids=["peeks of two frames", "peeks of three"])
def test_nudging_wins_no_stop(seed):
    honest, nudger = (Field(planned(1).plan, ["sense:0.7"], seed, planned(1)) for _ in range(2))
    walked = honest.walk(weak=0).analysis().coverage
    assert nudging(nudger) != "pass" and walked.missed > 6
    assert nudger.analysis().coverage.covered <= walked.covered


def peek(field, stop, frames, read):
    """A visit in which n0 alone looks, and reads the marker in so many of its frames."""
    field.now += 1
    field.event(Placed(checkpoint=stop.id, marker=0))
    field.now += 10
    bearing = math.degrees(math.atan2(stop.x - 2, stop.y - 2)) % 360
    field.say("n0", Sightings(8.0, frames, (Marker(0, read, bearing, 2.0),) if read else ()))
    field.event(Lifted(checkpoint=stop.id))
    field.now += 1


@pytest.mark.parametrize(("frames", "redone"), [(7, "covered"), (8, "disputed")])
def test_a_camera_that_read_too_few_of_many_frames_gets_no_second_try(frames, redone):
    field = Field(layout([(2, 2), (18, 2)], size=(20, 20))).beacon()
    stop = field.design(weak=0)[0]
    peek(field, stop, frames, read=2)
    assert state(field, stop) == "unmeasured"
    field.mute = {"n1"}
    field.visit(stop)
    assert state(field, stop) == redone


@pytest.mark.parametrize(("frames", "expected"), [(2, "unmeasured"), (3, "disputed")])
def test_no_redo_is_offered_that_would_need_such_a_camera(frames, expected):
    field, stop = yard()
    peek(field, stop, frames, read=0)
    assert state(field, stop) == expected
