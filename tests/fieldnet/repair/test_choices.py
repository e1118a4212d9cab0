"""What a repair chooses, on readings drawn with no rendering."""

import dataclasses
import itertools
import math

import pytest
import shapely
from shapely import box

from fieldnet.repair import plan_repair
from fieldnet.sim.world import build_world
from planner.check import check_layout
from planner.errors import FieldnetError, InputError
from planner.links import planned_links
from planner.plan import load_plan
from planner.request import Options
from planner.site import Georef, Site
from planner.support.control import Control
from tests.fieldnet.sim.scenes import field, relay, sensor, street
from tests.validation.field import Field
from validation.log.events import Taped
from validation.report import Finding

QUICK = Options(effort=0.1)


def repair_of(plan, *faults, **given):
    return plan_repair(Field(plan, faults).walk().report(), options=QUICK, **given)


def todo(repair):
    return [(step.action, *step.nodes) for step in repair.steps]


def places(plan):
    return {node.id: (node.x, node.y) for node in plan.nodes}


def street_with(*more, **asked):
    return field([*street().nodes, *more], size=(72, 16), camera={"sense_m": 13, "radio_m": 18}, **asked)


def test_a_sound_deployment_is_left_alone():
    repair = repair_of(street())
    assert (repair.steps, places(repair.plan)) == ((), places(street()))
    assert "Nothing has to move" in repair.work_order()


def test_only_the_defects_that_matter_are_visited():
    plan = street_with(sensor("spare", 18, 8), sensor("extra", 54, 8))
    repair = repair_of(plan, "dead:spare", "blind:extra", "dead:a")
    assert sorted(todo(repair)) == [("keep", "extra"), ("replace", "a"), ("retire", "spare")]
    assert repair.visits == 1
    assert {node.id: node.role for node in repair.plan.nodes} == dict.fromkeys("abcd", "sensor") | {"extra": "relay"}


def test_one_addition_replaces_two_dead_nodes_where_it_can():
    plan = field([sensor("a", 2, 5), sensor("b", 8, 5), relay("r", 5, 9), relay("q", 5, 1)], size=(10, 10),
                 camera={"sense_m": 8})  # fmt: skip
    assert repair_of(plan, "dead:a", "dead:b").visits == 1


def test_a_dead_base_station_is_always_replaced():
    base = relay("base", 18, 8)
    repair = repair_of(street_with(base, standing=(base,), base="base"), "dead:base")
    assert todo(repair) == [("replace", "base")]


def test_a_misplaced_node_stays_if_it_serves_there_and_its_place_is_known_well():
    def repair(error_m):
        deployment = Field(street_with(sensor("spare", 18, 8)), ["moved:spare:30,0"])
        deployment.event(Taped(node="spare", x=48, y=8, error_m=error_m))
        return plan_repair(deployment.beacon().report())

    assert (todo(repair(0.1)), places(repair(0.1).plan)["spare"]) == ([("keep", "spare")], (48, 8))
    assert repair(3).steps[0].text == "Move spare 30.0 m west and 0.0 m north, to x 18.00, y 8.00."


def test_swapped_nodes_move_only_if_they_differ():
    alike = repair_of(street(), "swapped:a,d")
    assert (alike.visits, places(alike.plan)["a"]) == (0, (63, 8))
    deployment = Field(street_with(relay("r", 36, 8)), ["swapped:a,r"])
    for body in deployment.world.bodies.values():
        deployment.event(Taped(node=body.id, x=body.x, y=body.y))
    unlike = plan_repair(deployment.walk().report(), options=QUICK)
    assert 1 <= unlike.visits <= 2
    assert check_layout(unlike.plan.site, unlike.plan.requirements, unlike.plan.nodes).ok


def test_a_link_measured_down_is_bridged():
    deployment = Field(street())
    deployment.cut = {("b", "c")}
    repair = plan_repair(deployment.walk().report(), options=Options(effort=0.1, time_limit_s=300))
    ids = [node.id for node in repair.plan.nodes]
    links = {(ids[i], ids[j]) for i, j in planned_links(repair.plan.site, repair.plan.requirements, repair.plan.nodes)}
    assert ("b", "c") not in links
    assert {(step.action, step.place.role) for step in repair.steps} == {("add", "relay")}
    assert places(repair.plan).items() >= places(street()).items()


def test_a_spare_node_is_moved_before_a_new_one_is_bought_but_a_fixed_one_is_not():
    spare = sensor("spare", 1, 1)
    assert ("move", "spare") in todo(repair_of(street_with(spare), sense_m=11))
    assert ("move", "spare") not in todo(repair_of(street_with(spare, standing=(spare,)), sense_m=11))


def test_links_measured_good_hold_whatever_the_radius():
    repair = repair_of(street(), radio_m=10)
    assert (repair.visits, repair.plan.requirements.primary.radio_m) == (0, 10)


def test_a_range_that_the_run_cannot_show_is_asked_for():
    with pytest.raises(InputError, match="fieldnet profile radio"):
        repair_of(street(), "radio:0.5")
    repair = repair_of(street(), "radio:0.5", radio_m=9.5)
    again = Field(repair.plan)
    again.world = build_world(repair.plan, earlier=build_world(street(), ["radio:0.5"]))
    assert again.walk().report().verdict == "pass"


def test_a_corrected_map_is_brought_into_the_plans_frame():
    plan = street(georef=Georef(8, 50))
    shifted = Georef(*plan.site.georef.to_lonlat(30, 10))
    corrected = Site("new", box(-30, -10, 42, 6), box(-19, -10, -18, 2), shifted)
    repair = repair_of(plan, "obstacle:11,0,12,12", site=corrected)
    assert repair.plan.site.obstacles.bounds == pytest.approx((11, 0, 12, 12), abs=0.01)
    assert repair.visits >= 1
    with pytest.raises(InputError, match="not of the plan's site"):
        repair_of(plan, site=dataclasses.replace(corrected, georef=Georef(8.1, 50)))


def test_a_budget_plan_gets_back_the_share_that_it_promised():
    plan = field(street().nodes[:2], size=(72, 16), camera={"sense_m": 13, "radio_m": 18}, budget=2)
    repair = repair_of(plan, "dead:a")
    assert todo(repair) == [("replace", "a")]
    assert Field(repair.plan).walk().report().verdict == "pass"


def test_a_failure_with_no_cause_is_not_called_repaired():
    deployment = Field(street())
    report = deployment.walk().report().model_copy(update={"verdict": "fail"})
    with pytest.raises(FieldnetError, match="names nothing"):
        plan_repair(report)


@pytest.mark.parametrize("firm", [True, False])
def test_only_a_firm_finding_is_acted_on(firm):
    findings = (
        Finding(kind="obstacle", title="A hut", evidence=(), action="Look.", area=box(30, 0, 31, 1), firm=firm),
        Finding(kind="sense", title="Fog", evidence=(), action="Look.", radius_m=12.9, firm=firm),
        Finding(kind="tilted", title="b leans", evidence=(), action="Look.", nodes=("b",), firm=firm),
        Finding(kind="mirrored", title="c is mirrored", evidence=(), action="Set it.", nodes=("c",)),
    )
    repair = plan_repair(Field(street()).walk().report().model_copy(update={"findings": findings}), options=QUICK)
    assert (not repair.plan.site.obstacles.is_empty, repair.plan.requirements.primary.sense_m < 13) == (firm, firm)
    assert (("level", "b") in todo(repair), "Not firm enough to act on: A hut" in repair.work_order()) == (
        firm,
        not firm,
    )
    assert "Also: c is mirrored. Set it." in repair.work_order()


def test_a_busy_channel_gets_no_relays():
    deployment = Field(street())
    deployment.loss = 0.25
    report = deployment.walk().beacon(12).report()
    assert report.network.busy and "marginal" in {link.state for link in report.links}
    assert plan_repair(report, options=QUICK).visits == 0


def test_a_repair_is_finished_wherever_its_time_runs_out():
    class Hurried(Control):
        """Out of time from the nth look at the clock on, as long as it has a deadline."""

        @property
        def remaining_s(self):
            return math.inf if self.deadline == math.inf else 1.0 * (next(looks) > 0)

    report = Field(street()).walk().report()
    for last in range(60):
        looks = itertools.count(last, -1)
        repair = plan_repair(report, sense_m=11, options=Options(time_limit_s=60), control=Hurried())
        assert repair.visits and check_layout(repair.plan.site, repair.plan.requirements, repair.plan.nodes).ok
        if "The time ran out" not in repair.work_order():
            break
    assert 0 < last < 59


def test_the_command_writes_the_plan_the_order_and_the_map(cli, tmp_path):
    Field(street(("{id}", "b", "c", "d"), georef=Georef(8, 50)), ["dead:{id}"]).walk().write(tmp_path)
    done = cli("repair", tmp_path, "--json")
    assert (done.code, done.json["visits"], done.json["steps"][0]["place"]["x"]) == (0, 1, 9)
    assert "Revive {id}, " in (tmp_path / "repaired.txt").read_text()
    assert (tmp_path / "repaired.png").read_bytes().startswith(b"\x89PNG")
    assert shapely.equals(load_plan(tmp_path / "repaired.json").site.region, box(0, 0, 72, 16))
    for name in ("log.jsonl", "report.json", "world.json"):
        assert cli("repair", tmp_path, "-o", tmp_path / name).code == 2
    assert cli("repair", tmp_path / "nowhere").code == 2
