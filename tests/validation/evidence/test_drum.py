import itertools

import numpy as np
import pytest

from agent.messages import Change, Marker, Sightings, Spot
from tests.validation import drumming
from tests.validation.drumming import CUES, EACH_SECOND, MIDDLES_S, changes, visit
from tests.validation.field import Field, layout
from validation.evidence import drum
from validation.evidence.flicker import Match, find_places
from validation.log.cues import CHANCE, SEQUENCES
from validation.log.events import Checkpoint, Placed, Rule, Survey
from validation.sampling.bounds import bounds, checkpoints_to_add
from validation.sampling.design import design_survey
from validation.sampling.sequential import wald

STOP = Checkpoint(id="c", kind="random", x=30, y=20, need=3, marker=0)
NORTH = 180.0  # From n2.
OTHER = "0110001101"


def yard(chance=CHANCE, far=()):
    """Three cameras see the stop. Any others are out of its range."""
    field = Field(layout([(0, 0), (60, 0), (30, 50), *far], k=3, sense_m=40, radio_m=90, size=(60, 110))).beacon()
    rule = Rule(acceptance=0.5, confidence=0.95, sample_size=1, promised_share=1, seed=0, target="drum", chance=chance)
    field.event(Survey(rule=rule, checkpoints=(STOP,)))
    return field


def state(field):
    return field.beacon().analysis().stops[0].state


def footage(times_s, found):
    field = yard()
    drumming.report(field, "n2", 0.0, times_s, found)
    evidence = field.analysis().evidence
    return drum.footage(evidence.changes.rows, evidence.spots.rows, 0.0)


def clutter(rng, times_s, places):
    """Things that flicker at random, which is the clutter most like a drum."""
    steps = np.diff(rng.integers(2, size=(len(times_s), places)), axis=0) * rng.integers(20, 120, places)
    bearings = rng.uniform(170, 190, places).tolist()
    return [
        Change(0.0, gap_s, tuple(Spot(at, 0.0, step) for at, step in zip(bearings, row, strict=True) if step))
        for gap_s, row in zip(np.diff(times_s).tolist(), steps.tolist(), strict=True)
    ]


@pytest.mark.parametrize("size_deg", [0.4, 3, 28])
@pytest.mark.parametrize(("frames", "places"), [(4, 1), (7, 1), (7, 30), (25, 3)])
def test_whatever_the_clutter_the_odds_average_one(frames, places, size_deg):
    rng = np.random.default_rng(frames + places)
    times_s = np.linspace(1, 29, frames)
    found = find_places(footage(times_s, clutter(rng, times_s, places)), size_deg, lambda at: 1 + np.cos(at) ** 2)
    odds = np.array([found.match(cues).odds for cues in SEQUENCES])
    assert odds.mean() == pytest.approx(1) and odds.std() > 0.1
    assert (odds >= 1 / CHANCE).mean() <= CHANCE


@pytest.mark.parametrize(
    ("odds", "need", "counts"),
    [
        ([400, 400, 20], 3, [True, True, True]),
        ([400, 400, 19.9], 3, [True, True, False]),
        ([400, 0, 400, 40], 3, [True, False, True, True]),
        ([400, 0, 400, 39.9], 3, [True, False, True, False]),  # A spare camera is one more chance for clutter.
        ([400, 19], 3, [True, False]),
    ],
)
def test_the_cameras_that_make_up_the_need_share_the_chance(odds, need, counts):
    assert drum.counted(np.array(odds, float), need, 0.05).tolist() == counts


def test_a_drum_that_all_see_covers_its_stop_whichever_way_they_point():
    field = yard()
    field.turns = {"n0": 100, "n1": -160}
    visit(field, STOP, times_s=MIDDLES_S)
    report = field.beacon().report()
    assert report.stops[0].seen_by == ("n0", "n1", "n2")
    assert "at most 5 %, redos included" in " ".join(report.method)
    assert "does not prove that they would recognise a person" in " ".join(report.method)


def test_an_empty_view_is_a_miss():
    field = yard()
    visit(field, STOP, own={"n2": (EACH_SECOND, changes(CUES, EACH_SECOND, None))})
    assert state(field) == "missed"


def test_something_that_follows_other_cues_never_counts():
    field = yard()
    for _ in range(3):
        visit(field, STOP, own={"n2": (EACH_SECOND, changes(OTHER, EACH_SECOND, NORTH))})
        assert state(field) != "covered"


def test_a_wrong_cue_costs_a_redo_and_no_miss():
    field = yard()
    visit(field, STOP, shown="1001011011")
    assert state(field) == "unmeasured"
    visit(field, STOP, cues=OTHER)
    assert state(field) == "covered"


def test_visits_with_too_few_frames_add_up():
    field, times_s = yard(), MIDDLES_S[:4]
    visit(field, STOP, times_s=times_s)
    assert state(field) == "unmeasured"
    visit(field, STOP, cues=OTHER, times_s=times_s)
    assert state(field) == "covered"


def test_a_redo_is_advised_until_six_visits_have_given_no_result():
    field, advised = yard(), []
    for _ in range(6):
        visit(field, STOP, own={"n2": (MIDDLES_S[:2], changes(CUES, MIDDLES_S[:2], None))})
        advised.append(field.beacon().analysis().stops[0].redo)
    assert advised == [True] * 5 + [False] and state(field) == "unmeasured"
    visit(field, STOP)
    assert state(field) == "covered"


def near_drum(rng, shades, passer_by):
    """One of 4 degrees, whose sleeve makes spots of the whole change all over its way. Someone paces beside it."""
    found = []
    for frame, (before, now) in enumerate(itertools.pairwise(shades)):
        spots = [
            Spot(NORTH + rng.uniform(-2, 2), 2 - 4 * rng.uniform(*sorted((before, now))), 110 if now > before else -110)
            for _ in range(round(10 * abs(now - before)))
        ]
        spots += [Spot(NORTH + rng.uniform(5, 9), rng.uniform(-7, 7), 80 * (-1) ** frame) for _ in range(6 * passer_by)]
        found.append(Change(0.0, 3.0, tuple(spots)))
    return footage(MIDDLES_S, found)


@pytest.mark.parametrize("passer_by", [False, True])
def test_half_a_move_of_a_near_drum_is_not_taken_for_a_whole_one(passer_by):
    shades = [int(cue) for cue in CUES]
    shades[2] = shades[5] = 0.5
    found = find_places(near_drum(np.random.default_rng(0), shades, passer_by), 4, np.ones_like).match(CUES)
    assert found.odds > 3 / CHANCE and found.bearing_deg == pytest.approx(NORTH, abs=1)


@pytest.mark.parametrize(("stay_s", "expected"), [(29.9, "unmeasured"), (30, "covered")])
def test_only_a_whole_visit_counts(stay_s, expected):
    field = yard()
    visit(field, STOP, stay_s=stay_s)
    assert state(field) == expected


def test_a_drum_that_moves_does_not_add_up_the_views_of_two_places():
    field, half = yard(), len(EACH_SECOND) // 2
    seen, hidden = (changes(CUES, EACH_SECOND, bearing) for bearing in (NORTH, None))
    visit(field, STOP, own={"n2": (EACH_SECOND, seen[:half] + hidden[half:])})
    assert state(field) != "covered"


def test_a_rule_that_allows_for_no_chance_counts_no_drum_and_cues_cannot_be_made_up():
    field = yard(chance=0)
    visit(field, STOP)
    assert state(field) == "unmeasured"
    field.event(Placed(checkpoint="c", marker=0, cues="1111111111"))
    assert field.report().counts["malformed_event"] == 1


def test_a_marker_counts_in_a_visit_with_cues():
    field = yard()
    field.say("n2", Sightings(2.0, 4, (Marker(0, 4, NORTH, 2.0),)), field.now + 10)
    visit(field, STOP, own={"n2": (EACH_SECOND, changes(CUES, EACH_SECOND, None))})
    assert state(field) == "covered"


@pytest.mark.parametrize(
    ("frames", "crowded", "expected"),
    [
        ([0, 1, 2], 0, False),  # Odds of 7.
        ([0, 1, 2, 3], 0, True),
        ([0, 3, 5, 6, 7], 0, False),  # One change.
        ([0, 3, 5, 6, 7, 8], 0, True),
        (range(10), 5, True),
        (range(10), 6, False),
    ],
)
def test_an_empty_view_is_a_miss_only_if_a_drum_would_have_shown(frames, crowded, expected):
    times_s = MIDDLES_S[list(frames)]
    found = [each._replace(crowded=n < crowded) for n, each in enumerate(changes(CUES, times_s, None))]
    assert drum.would_show(footage(times_s, found), CUES) == expected


@pytest.mark.parametrize(
    ("odds", "likeness", "again", "doubt"),
    [
        (0.01, 0.1, False, True),
        (5, 0.09, False, False),
        (1, 9, True, True),
        (0.99, 9, True, False),
        (0, 10, True, True),
    ],
)
def test_a_likeness_earns_one_redo(odds, likeness, again, doubt):
    assert drum.in_doubt(Match(odds, likeness), again) == doubt


def test_a_lost_report_breaks_the_chain_and_not_the_sighting():
    found = changes(CUES, EACH_SECOND, NORTH)
    field = yard()
    for time_s, change in zip(EACH_SECOND[1:], found, strict=True):
        if not 9 < time_s < 14:
            field.say("n2", Sightings(0.0, 1, changes=(change,)), field.now + time_s)
    visit(field, STOP, own={"n2": ([0], [])})
    assert state(field) == "covered"


@pytest.mark.parametrize(
    ("y", "frames", "cues", "noted"),
    [
        (79, range(10), CUES, True),
        (81, range(10), CUES, False),  # Over 1.5 radii away.
        (79, range(6), CUES, False),  # Odds of 45.
        (79, range(7), CUES, True),
        (79, range(10), "1110001110", False),  # Three changes.
        (79, range(10), "1110001101", True),
    ],
)
def test_a_camera_that_the_plan_does_not_give_the_stop_is_noted_and_never_counts(y, frames, cues, noted):
    field, times_s = yard(far=[(30, y)]), MIDDLES_S[list(frames)]
    own = {"n2": (MIDDLES_S, changes(cues, MIDDLES_S, None)), "n3": (times_s, changes(cues, times_s, NORTH))}
    visit(field, STOP, cues=cues, own=own)
    assert state(field) == "missed"
    assert [each.node for each in field.analysis().observations.glimpses if each.bystander] == [3] * noted


def test_earlier_sightings_tell_where_to_look():
    bearings = np.array([90.0, 120.0, 270.0])
    planned, _, behind = drum.plausible(bearings, 90, 2)
    assert planned > 10 * behind > 0
    planned, turned, behind = drum.plausible(bearings, 90, 2, [(30, 2)])
    assert turned > 100 * planned and planned == pytest.approx(behind) and behind > 0


@pytest.mark.parametrize("options", [{}, {"misses": 1}])
def test_the_test_of_coverage_pays_for_the_chance(options):
    plan = layout([(5, 5)], sense_m=30, size=(10, 10))
    plain, rule = (design_survey(plan, weak=0, target=target, **options).rule for target in ("marker", "drum"))
    results = [False] * options.get("misses", 0) + [True] * 200
    assert rule.sample_size == checkpoints_to_add(rule, [], 0.95) > plain.sample_size
    assert bounds(rule, results[: rule.sample_size]).lower >= 0.95 > bounds(rule, results[: rule.sample_size - 1]).lower
    if not options:  # At the level, clutter hides as many misses as the bound allows.
        assert wald(rule).risk(0.05 * (1 - CHANCE)) <= 0.05 < wald(plain).risk(0.05 * (1 - CHANCE))


def test_odds_that_were_won_at_another_bearing_do_not_help_clutter_at_the_redo():
    field, weak = yard(), MIDDLES_S[:3]
    field.turns = {"n0": 30, "n1": 30, "n2": 30}  # As if the drum stood elsewhere.
    visit(field, STOP)
    field.turns = {}
    assert state(field) == "unmeasured"
    visit(field, STOP, own={"n2": (weak, changes(CUES, weak, NORTH))})  # One in eight does so by chance.
    assert state(field) == "unmeasured"
    visit(field, STOP, cues=OTHER)
    assert state(field) == "covered"


@pytest.mark.parametrize(("markers", "first", "then"), [((), "unmeasured", "covered"), ((0,), "missed", "disputed")])
def test_a_visit_without_cues_is_no_miss_unless_a_marker_is_in_use(markers, first, then):
    field = yard()
    field.event(Placed(checkpoint="c", marker=0, stay_s=30))
    for node in ("n0", "n1", "n2"):
        seen = tuple(Marker(each, 10, NORTH, 2.0) for each in markers if node == "n2")
        field.say(node, Sightings(10.0, 10, seen), field.now + 20)
    field.now += 40
    assert state(field) == first
    assert ("no cues" in field.analysis().stops[0].reason) == (not markers)
    visit(field, STOP)
    assert state(field) == then
