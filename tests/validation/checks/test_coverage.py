"""What makes a checkpoint covered, and what the checkpoints make of the verdict."""

import numpy as np
import pytest
import shapely

from agent.messages import Marker, Sightings
from tests.validation.field import Field, by_id, grid_plan, layout, outcomes
from validation.log.events import Lifted, Placed, Skipped, Track


@pytest.fixture
def field():
    return Field(grid_plan()).beacon()


def hidden_visit(field, checkpoint):
    field.hidden = shapely.Point(checkpoint.x, checkpoint.y).buffer(0.01)
    field.visit(checkpoint)
    field.hidden = shapely.Polygon()


def state(field, checkpoint):
    return by_id(field.analysis().stops)[checkpoint.id].state


def test_a_sound_deployment_passes_on_72_checkpoints(field):
    report = field.walk().report()
    assert (report.verdict, report.findings, report.actions) == ("pass", (), ())
    assert (report.coverage.drawn, report.coverage.covered, report.coverage.still_needed) == (72, 72, 0)
    assert all(set(stop.seen_by) >= set(stop.predicted_viewers) for stop in report.stops)


def test_no_survey_is_inconclusive_and_says_how_many_it_needs(field):
    report = field.report()
    assert (report.verdict, report.coverage.still_needed, report.coverage.estimate) == ("inconclusive", 72, None)
    assert "72 random checkpoints" in report.actions[0]


def test_an_empty_log_is_inconclusive():
    report = Field(grid_plan()).report()
    assert report.verdict == "inconclusive"
    assert {node.state for node in report.nodes} == {"silent"}
    assert {link.state for link in report.links} == {"unmeasured"}


def test_an_unfinished_walk_needs_its_pending_stops(field):
    report = field.walk(field.design(weak=0)[:50]).report()
    assert (report.verdict, report.coverage.still_needed, report.coverage.to_add) == ("inconclusive", 22, 0)


def test_after_a_miss_the_stated_number_of_further_checkpoints_passes(field):
    first, *rest = field.design(weak=0)
    hidden_visit(field, first)
    report = field.walk(rest).report()
    assert (report.verdict, report.coverage.to_add) == ("inconclusive", 40)
    *most, last = field.extend(40)
    assert field.walk(most).report().verdict == "inconclusive"
    assert field.walk([last]).report().verdict == "pass"


def test_a_survey_that_allows_a_miss_passes_on_93(field):
    first, *rest = field.design(weak=0, misses=1)
    hidden_visit(field, first)
    report = field.walk(rest).report()
    assert (report.verdict, report.coverage.drawn, report.coverage.missed) == ("pass", 93, 1)


def test_a_skip_blocks_the_pass_until_the_stop_is_visited(field):
    first, *rest = field.design(weak=0)
    field.event(Skipped(checkpoint=first.id, reason="a bull"))
    report = field.walk(rest).report()
    assert (report.verdict, report.stops[0].state, report.stops[0].reason) == ("inconclusive", "skipped", "a bull")
    assert field.walk([first]).report().verdict == "pass"


def test_neither_a_skip_nor_a_redo_undoes_a_random_miss(field):
    first, *rest = field.design(weak=0)
    hidden_visit(field, first)
    field.event(Skipped(checkpoint=first.id, reason="never mind"))
    assert state(field, first) == "missed"
    report = field.walk([first, *rest]).report()
    assert (report.verdict, report.stops[0].state, report.stops[0].visits) == ("inconclusive", "disputed", 2)


def test_a_visit_too_short_to_tell_is_void_and_can_be_redone(field):
    first = field.design()[0]
    field.visit(first, frames=2)
    assert state(field, first) == "unmeasured"
    field.visit(first)
    assert state(field, first) == "covered"


@pytest.mark.parametrize("seed", [0, 1])
def test_a_fresh_survey_in_the_same_run_keeps_the_earlier_miss_and_rule(field, seed):
    first, *rest = field.design(weak=0)
    hidden_visit(field, first)
    report = field.walk(rest).walk(weak=0, seed=seed, acceptance=0.9, size=30).report()
    assert (report.verdict, report.coverage.acceptance) == ("inconclusive", 0.95)
    assert (report.coverage.drawn, report.coverage.covered) == ((72, 71) if seed == 0 else (102, 101))


def test_a_required_place_fails_the_run_until_it_is_redone(field):
    *others, gate = field.design(required=[("gate", 31, 33)])
    assert outcomes(field.walk(others).report())["required places"] == "unmeasured"
    hidden_visit(field, gate)
    report = field.report()
    assert (report.verdict, outcomes(report)["coverage"]) == ("fail", "pass")
    assert "gate" in report.headline
    assert field.walk([gate]).report().verdict == "pass"


def test_a_missed_weak_place_stays_out_of_the_statistics(field):
    *others, weak = field.design()
    hidden_visit(field, weak)
    report = field.walk(others).report()
    assert (report.verdict, outcomes(report)["weak places"], report.coverage.missed) == ("pass", "marginal", 0)


def test_a_marker_shown_somewhere_else_does_not_count(field):
    field.walk(weak=0)
    corner = field.design(weak=0, required=[("corner", 2, 3)])[-1]
    field.visit(corner, at=(12, 12))
    stop = by_id(field.report().stops)["corner"]
    assert stop.state != "covered"
    assert any("bearing" in sighting.reason for sighting in stop.sightings)


def one_camera(*windows):
    """The state of a checkpoint due north of one camera, after windows of (seconds since placing, Sightings)."""
    field = Field(layout([(10, 10)], size=(20, 20)))
    place = field.design(required=[("north", 10, 18)])[-1]
    field.event(Placed(checkpoint="north", marker=7))
    for after_s, body in windows:
        field.say("n0", body, field.now + after_s)
    field.now += 1000
    field.event(Lifted(checkpoint="north"))
    return state(field, place)


def window(frames, bearing=0.0, marker=7, taken=4, spread=0.0):
    return Sightings(2.0, taken, (Marker(marker, frames, bearing, 2.0, spread),))


def test_a_sighting_needs_three_frames_of_the_right_marker_at_a_plausible_bearing():
    assert one_camera((2, window(3))) == "covered"
    assert one_camera((2, window(1, 359)), (4, window(1, 1)), (6, window(1, 3))) == "covered"
    assert one_camera((2, window(2))) == "unmeasured"
    assert one_camera((2, window(2, taken=40))) == "missed"
    assert one_camera((2, window(4, marker=8))) == "missed"
    assert one_camera((2, window(4, bearing=90))) == "unmeasured"
    assert one_camera((2, window(4, spread=60))) == "missed"


def test_rare_stray_frames_do_not_add_up():
    assert one_camera(*((after_s, window(1, taken=100)) for after_s in range(2, 900, 100))) == "missed"


@pytest.mark.parametrize("after_s", [-5, 1, 1001])
def test_windows_not_wholly_within_the_visit_do_not_count(after_s):
    assert one_camera((after_s, window(4))) == "unmeasured"


def test_markers_laid_out_at_once(field):
    checkpoints = field.design()
    for checkpoint in checkpoints:
        field.event(Placed(checkpoint=checkpoint.id, marker=checkpoint.marker))
    field.look({each.marker: (each.x, each.y) for each in checkpoints})
    assert field.beacon().report().verdict == "pass"


def test_placing_a_carried_marker_ends_its_last_visit(field):
    first, second, *_ = field.design()
    field.event(Placed(checkpoint=first.id, marker=0))
    field.event(Placed(checkpoint=second.id, marker=0))
    field.look({0: (first.x, first.y)})
    assert state(field, first) == "unmeasured"


def carry(field, checkpoints, stay_s):
    fixes = []
    for checkpoint in checkpoints:
        for _ in range(int(stay_s / 2) + 1):
            fixes.append((field.now, *field.rng.normal((checkpoint.x, checkpoint.y), 0.2).tolist()))
            field.look({0: (checkpoint.x, checkpoint.y)})
        fixes.append((field.now - 1, -50.0, -50.0))
    field.event(Track(marker=0, fixes=tuple(fixes), error_m=1.0))


def test_a_track_makes_a_visit_of_each_stay_and_none_of_walking_past(field):
    checkpoints = field.design(weak=0)
    carry(field, checkpoints[:3], stay_s=4)
    assert {stop.state for stop in field.analysis().stops} == {"pending"}
    carry(field, checkpoints, stay_s=12)
    assert field.beacon().report().verdict == "pass"


def test_the_walk_order_cannot_leave_the_bad_side_for_last(field):
    checkpoints = field.design(weak=0, size=400)
    east = [checkpoint for checkpoint in checkpoints if checkpoint.x > 15]
    report = field.walk(east).report()
    assert np.isclose(report.coverage.estimate, 1) and report.verdict == "inconclusive"


def test_a_rough_track_does_not_make_one_stay_a_visit_to_every_checkpoint(field):
    field.design(weak=0)
    fixes = tuple((field.now + second, 30.0, 30.0) for second in range(400))
    field.event(Track(marker=0, fixes=fixes, error_m=100))
    assert sum(stop.visits for stop in field.analysis().stops) <= 3
