"""Whole plans by the paper's methods. Each has passed the exact checker, or `make_plan` would have raised."""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import shapely

from planner.errors import InfeasibleError, InputError
from planner.mission import load_mission
from planner.paper.hierarchy import subareas
from planner.paper.raster import rasterise, table_5
from planner.request import Node, Options, Requirements, SensorType
from planner.site import Site, Zone
from planner.solve import make_plan
from planner.study.generate import generate_cells, site_of
from planner.support.control import Control
from tests.planner.paper.sites import cells_of, field, needs, plan_of
from tests.support import ROOT, shared

pytestmark = pytest.mark.usefixtures("in_place")
both = pytest.mark.parametrize("method", ["smc", "milp"])


@both
@pytest.mark.parametrize("seed", range(5))
def test_random_sites_get_valid_plans(method, seed):
    rng = np.random.default_rng(seed)
    cells = generate_cells(*rng.integers(8, 15, 2).tolist(), rng.uniform(0, 0.35), seed=seed)
    requirements = needs(int(rng.integers(1, 4)), rng.uniform(3, 6), rng.uniform(2.3, 7))
    plan = plan_of(cells, requirements, method, subarea_cells=int(rng.integers(4, 9)), skip_cut_off=True, seed=seed)
    assert plan.summary.covered_share >= 1 - plan.summary.left_out_share - 1e-9
    assert (plan.method, plan.details["unanswered_subproblems"], plan.lower_bound) == (method, 0, None)


def test_smc_places_nodes_off_the_cell_centres_and_learns_small_counter_examples():
    plan = plan_of(generate_cells(20, 20, 0.05, 0), needs(1, 6, 4), "smc")
    assert not any(node.x % 1 == node.y % 1 == 0.5 for node in plan.nodes)
    assert plan.summary.relays > 0
    assert 0 < plan.details["counter_example_literals"] <= 5 * plan.details["counter_examples"]


@both
def test_each_repair_of_the_hierarchy_saves_sensors(method):
    def sensors(**options):
        return plan_of(field(14, 14), needs(3, 6, 12), method, subarea_cells=5, **options).summary.sensors

    assert sensors(coverage_repair=False) == 3 * 9
    assert sensors() < sensors(seam_repair=False) <= 3 * 9


@both
def test_connected_subareas_take_more_sensors(method):
    apart, joined = (
        plan_of(field(24, 3), needs(1, 3, 2.5), method, subarea_cells=12, seam_repair=False, connect_subareas=connect)
        for connect in (False, True)
    )
    assert joined.summary.sensors > apart.summary.sensors
    assert joined.summary.relays < apart.summary.relays


@pytest.mark.parametrize("shifted", [False, True])
def test_subareas_hold_every_cell_once(shifted):
    times = np.zeros((23, 41), int)
    for area in subareas(times.shape, 10, shifted).values():
        times[area] += 1
        assert max(times[area].shape) <= 10
    assert (times == 1).all()


@both
def test_the_camera_and_microphone_example(method):
    mission = load_mission(ROOT / "examples" / "camera-and-microphone" / "mission.toml", {"method": method})
    plan = make_plan(mission.site, mission.requirements, mission.options)
    counts = Counter(node.type for node in plan.nodes)
    assert plan.summary.covered_share == 1
    assert plan.summary.cost == 3 * counts["camera"] + counts["microphone"] + counts[None]
    assert counts["microphone"] > counts["camera"] > 0


@both
def test_a_link_uses_the_smaller_radius(method):
    kinds = SensorType(k=1, sense_m=20, radio_m=30), SensorType(name="mic", k=1, sense_m=3, radio_m=2.3)
    plan = plan_of(field(14, 1), Requirements(sensors=kinds, coverage=1), method)
    for node in (node for node in plan.nodes if node.type == "mic"):
        assert min(abs(node.x - other.x) for other in plan.nodes if other != node) <= 2.3


@both
def test_cells_that_are_cut_off_are_named_and_left_out_on_request(method):
    cells = cells_of(*["......@@@@@."] * 2)
    with pytest.raises(
        InfeasibleError, match=r"cuts 2 of its 14 .* \(11.5, 0.5\), \(11.5, 1.5\).*--skip-cut-off"
    ) as no:
        plan_of(cells, needs(), method)
    assert no.value.where.equals(shapely.box(11, 0, 12, 2))
    plan = plan_of(cells, needs(), method, skip_cut_off=True)
    assert plan.summary.left_out_share == pytest.approx(2 / 14)
    assert plan.details["cut_off_centres"] == [[11.5, 0.5], [11.5, 1.5]]
    assert "does NOT meet the asked coverage of 100%: it covers 85.7%" in plan.notes[-1]


def test_smc_bridges_a_wall_that_no_two_cell_centres_can():
    assert plan_of(cells_of(*["....@@@...."] * 2), needs(1, 3, 3.2), "smc").summary.covered_share == 1


@both
def test_true_outlines_report_what_the_raster_left_out(method):
    block = shapely.Polygon([(43, 22), (71, 27), (66, 55), (38, 48)])
    site = Site("yard", shapely.box(0, 0, 124, 80), block, zones=(Zone("water", shapely.box(95, 5, 101, 9)),))
    plan = make_plan(site, needs(2, 40, 40, coverage=0.5), Options(method=method, cell_m=10))
    cells = plan.details["open_cells"]
    assert 70 < cells < 96
    assert plan.summary.left_out_share == pytest.approx(1 - 100 * cells / site.ground.area)
    assert plan.notes == (f"The 10 m raster leaves out {plan.summary.left_out_share:.1%} of the open ground.",)


def test_a_cell_is_occupied_by_any_part_of_an_obstacle_but_not_by_its_edge():
    raster = rasterise(Site("yard", shapely.box(0, 0, 40, 10), shapely.box(10, 0, 20.1, 0.1)), 10)
    assert raster.grid.open[:, 0].tolist() == [True, False, False, True]
    assert (raster.extent, raster.gamma) == (0.5, 1)


@pytest.mark.parametrize(
    ("extent", "gamma", "beta", "few_cells", "many_cells"),
    [
        (0.05, 4, 2, "milp", "milp"),
        (0.5, 3, 2, "smc", "smc"),
        (0.14, 6, 1, "smc", "smc"),
        (0.15, 3.1, 1, "milp", "smc"),
        (0.25, 5, 0.5, "milp", "smc"),
        (0.2, 3, 1, "smc", "smc"),
        (0.26, 6, 1, "smc", "smc"),
    ],
)
def test_table_5(extent, gamma, beta, few_cells, many_cells):
    assert (table_5(extent, gamma, beta, 1200), table_5(extent, gamma, beta, 1201)) == (few_cells, many_cells)


@pytest.mark.parametrize(("gamma", "method"), [(1, "smc"), (4, "milp")])
def test_method_paper_follows_table_5(gamma, method):
    plan = plan_of(generate_cells(10, 10, 0.2, gamma), needs(1, 4, 8), "paper")
    assert plan.method == method
    assert f"Table 5 of the paper chooses {method}" in plan.notes[0]


@both
@pytest.mark.parametrize("stop_at", ["k = 1", "k = 3", "seams"])
def test_ctrl_c_at_any_stage_keeps_a_valid_plan_and_says_so(method, stop_at):
    control = Control(say=lambda message: control.stop.set() if stop_at in message else None)
    plan = plan_of(generate_cells(12, 12, 0.1), needs(3, 4, 3), method, control, subarea_cells=6)
    assert plan.summary.covered_share == 1
    assert "cut" in plan.notes[0]
    assert stop_at == "seams" or "greedy rule" in plan.notes[1]


@both
def test_a_time_limit_that_is_already_over_keeps_a_valid_plan(method):
    plan = plan_of(generate_cells(12, 12, 0.1), needs(2), method, time_limit_s=1e-6)
    assert plan.details["cut_short"]
    assert plan.details["all_greedy"]
    assert f"A greedy rule on the raster, not {method}" in plan.notes[1]
    assert plan.lower_bound is None


def test_smc_refuses_a_budget_that_it_cannot_meet():
    assert len(plan_of(field(8, 8), needs(2, 5.8, budget=2), "smc").nodes) == 2
    with pytest.raises(InfeasibleError, match="over the budget of 1"):
        plan_of(field(8, 8), needs(2, 5.8, budget=1), "smc")


HERE = (Node(id="mast", role="relay", x=1, y=1),)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"tolerance_m": 0.5}, "--tolerance"),
        ({"connectivity": 2}, "--connectivity 2"),
        ({"standing": HERE}, "standing nodes"),
        ({"standing": HERE, "base": "mast", "max_hops": 3}, "a base station, --max-hops"),
        ({"wall_loss_db": 6}, "wall loss"),
        ({"min_separation_m": 1}, "--min-separation"),
        ({"sensors": (SensorType(k=1, sense_m=4, radio_m=4, fov_deg=90),)}, "directional sensors"),
    ],
)
def test_limits_of_the_default_method_are_refused_by_name(change, name):
    with pytest.raises(InputError, match=f"method smc does not support {name}.*--method search"):
        plan_of(field(4, 4), needs().model_copy(update=change), "smc")


def test_other_requests_that_cannot_be_met_say_why():
    zoned = replace(site_of(field(4, 4)), zones=(Zone("no_go", shapely.box(0, 0, 1, 1)),))
    with pytest.raises(InputError, match=r"does not support zones \(no_go\)"):
        make_plan(zoned, needs(), Options(method="milp"))
    with pytest.raises(InputError, match="too large for milp"):
        plan_of(field(4, 4), needs(radio=2), "milp")
    with pytest.raises(InputError, match="too fine for smc"):
        plan_of(field(40, 40), needs(sense=30), "smc")
    with pytest.raises(InputError, match="over the limit of 300,000"):
        plan_of(field(4, 4), needs(), "smc", cell_m=0.001)
    with pytest.raises(InputError, match="for the MILP only"):
        plan_of(field(4, 4), needs(), "smc", milp_connectivity="flow")
    with pytest.raises(InfeasibleError, match="no cell of 2 m is free"):
        plan_of(cells_of(".@", ".."), needs(), "smc", cell_m=2)


@both
def test_the_judge_accepts_a_plan_from_the_command_line(method, cli, tmp_path):
    site, flags = shared("sites/grid20_e25_g4.map"), ["--k", "3", "--sense", "6", "--radio", "6"]
    assert cli("plan", site, "-o", tmp_path / "plan.json", "--method", method, *flags).code == 0
    judge = [sys.executable, shared("judge.py"), site, tmp_path / "plan.json", *flags]
    verdict = json.loads(subprocess.run(judge, capture_output=True, check=True).stdout)
    assert verdict["covered"] == 1
    assert verdict["nodes"] <= {"smc": 80, "milp": 93}[method]
