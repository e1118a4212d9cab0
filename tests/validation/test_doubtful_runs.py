"""Evidence that is thinner than it looks, or that is not of the node or the place that it names."""

import pytest
import shapely

from agent.messages import Gap, Health, Overflow, Status
from planner.errors import InputError
from planner.site import Site
from tests.validation.field import START_S, Field, by_id, chain_plan, layout, outcomes
from validation.log.events import Track
from validation.log.runlog import Reading
from validation.render.report_page import report_html
from validation.validate import judge_run


def spare_camera():
    """Either camera sees all the ground, so coverage passes without the other."""
    return Field(layout([(9, 10), (11, 10)], size=(20, 20)))


@pytest.mark.parametrize("windows", [1, 6, 60])
def test_a_node_that_comes_up_after_the_survey_is_not_made_good_by_collecting(windows):
    field = spare_camera()
    field.world.change("n1", dead=True)
    field.beacon().walk().world.change("n1", dead=False)
    report = field.beacon(windows).report()
    assert (outcomes(report)["coverage"], report.verdict) == ("pass", "inconclusive")
    assert "before the last node came up" in report.headline


@pytest.mark.parametrize(
    ("early", "windows", "verdict"), [(2, 9, "pass"), (3, 9, "inconclusive"), (3, 0, "pass"), (3, 7, "inconclusive")]
)
def test_the_stops_made_before_the_last_node_came_up_are_few_or_made_again(early, windows, verdict):
    field = spare_camera()
    field.world.change("n1", dead=True)
    stops = field.beacon().design(acceptance=0.5, weak=0, size=40)
    field.walk(stops[:early]).beacon(windows).world.change("n1", dead=False)
    report = field.beacon().walk(stops[early:]).beacon(12).report()
    assert report.verdict == verdict
    assert any("too early: c001, c002, c003." in action for action in report.actions) == (verdict != "pass")
    assert field.walk(stops[:early]).beacon().report().verdict == "pass"


@pytest.mark.parametrize(("windows", "outcome"), [(1, "unmeasured"), (3, "pass")])
def test_links_need_a_whole_slot_of_beacons(windows, outcome):
    report = Field(chain_plan(base="n0", max_hops=4)).beacon(windows).report()
    assert outcomes(report)["connectivity"] == outcomes(report)["hops to base"] == outcome


def test_a_node_that_stops_during_the_survey_is_not_the_take_down():
    field = spare_camera().beacon()
    first, *others = field.design()
    field.walk([first]).say("n1", Status("stopped"))
    field.world.change("n1", dead=True)
    field.walk(others).say("n0", Status("stopped"))
    assert field.report().verdict == "fail"


@pytest.mark.parametrize(("during_survey", "verdict"), [(True, "inconclusive"), (False, "pass")])
def test_a_second_pi_spoils_the_run_unless_it_is_gone_before_the_survey(during_survey, verdict):
    field = Field(chain_plan()).beacon(6)
    field.walk()
    for seq, time_s in enumerate((START_S + 10, field.now if during_survey else START_S + 50), 1):
        field.records.append(Reading("n2", time_s, 0.0, "b.1", seq, time_s - START_S, Health()))
    field.beacon()
    report = field.report()
    assert (report.verdict, "n2" in report.headline) == (verdict, during_survey)


def test_a_full_spools_notes_are_no_second_agent():
    field = Field(chain_plan()).walk()
    for seq, time_s in enumerate((START_S + 10, field.now), 1):
        field.records.append(Reading("n2", time_s, 0.0, "a.1.o", seq, 0.0, Overflow((Gap("a.1", 1, 1),))))
    report = field.report()
    assert (report.verdict, by_id(report.nodes)["n2"].reboots) == ("pass", 0)


@pytest.mark.parametrize("lines", [slice(1, None), slice(-1, None)])
def test_simulated_lines_are_refused_in_a_real_log(tmp_path, lines):
    simulated = Field(chain_plan()).walk().write(tmp_path / "sim")
    real = Field(chain_plan()).write(tmp_path / "real", simulated=False)
    real.path.write_bytes(real.path.read_bytes() + b"".join(simulated.path.read_bytes().splitlines(True)[lines]))
    with pytest.raises(InputError, match="simulated"):
        judge_run(real.folder)


@pytest.mark.parametrize(("time_s", "error_s"), [(None, 0.0), (START_S, 60.0)])
def test_replayed_frames_keep_their_label_however_badly_it_is_timed(tmp_path, time_s, error_s):
    field = Field(chain_plan()).walk()
    field.records.append(Reading("n0", time_s, error_s, "a.1", 10**6, 0.0, Status("online", replayed=True)))
    assert judge_run(field.write(tmp_path, simulated=False).folder).simulated


@pytest.mark.parametrize(("stay_x", "visits"), [(19, 0), (23, 1)])
def test_a_stay_on_the_other_side_of_a_wall_is_no_visit(stay_x, visits):
    site = Site("yard", shapely.box(0, 0, 40, 20), shapely.box(19.9, 2, 20.1, 18))
    field = Field(layout([(10, 10), (30, 10)], site=site))
    field.design(required=[("safe", 21, 10)])
    field.event(Track(marker=7, fixes=tuple((field.now + second, stay_x, 10) for second in range(30)), error_m=4))
    for _ in range(10):
        field.look({7: (stay_x, 10)})
    stop = by_id(field.report().stops)["safe"]
    assert (stop.visits, stop.state) == (visits, "covered" if visits else "pending")


def test_the_level_is_printed_in_full(tmp_path):
    log = Field(chain_plan()).walk().write(tmp_path)
    report = judge_run(log.folder, acceptance=0.9506)
    assert report.verdict == "inconclusive"
    assert "Between 95 % and" in report.headline
    assert "95.06 % needed" in report_html(report)
    assert "95.06 % is required" in report.headline
