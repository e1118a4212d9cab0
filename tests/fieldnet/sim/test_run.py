import json

import pytest
from shapely import box

from agent.messages import Links, Sightings
from fieldnet.sim.fleet import MAX_NODES, Fleet
from fieldnet.sim.run import simulate
from fieldnet.sim.world import build_world
from planner.errors import InputError
from planner.request import SensorType
from planner.site import Georef, Zone
from tests.fieldnet.sim.scenes import field, relay, sensor, street
from validation.log.runlog import Reading, RunLog
from validation.validate import judge_run


def bodies(run, node, kind):
    readings = (each for each in RunLog(run).reader() if isinstance(each, Reading) and each.node == node)
    return [each.body for each in readings if isinstance(each.body, kind)]


def test_a_sound_plan_passes_without_the_validator_seeing_the_world(cli, tmp_path):
    street(("<script>", "=1+1", "a/b #", "../x"), georef=Georef(8, 50)).save(tmp_path / "plan.json")
    done = cli("sim", tmp_path / "plan.json", "-o", tmp_path / "run", "--json")
    assert (done.code, done.json["nodes"]) == (0, 4)
    (tmp_path / "run" / "world.json").unlink()
    assert cli("validate", tmp_path / "run").code == 0
    report = json.loads((tmp_path / "run" / "report.json").read_text())
    assert (report["verdict"], report["simulated"], report["findings"]) == ("pass", True, [])
    assert report["as_built"]["positions_measured"] == 4


def test_a_plan_with_every_limit_passes(tmp_path):
    """Four cameras of 100° in the corners, a pond, a wall, a zone of its own k, placement error and a microphone."""
    corners = [("a", 1, 1, 45), ("b", 1, 19, 135), ("c", 19, 19, 225), ("d", 19, 1, 315)]
    nodes = [sensor(name, x, y, heading_deg=heading) for name, x, y, heading in corners]
    plan = field(
        [*nodes, sensor("m", 10, 5, type="microphone"), relay("r", 10, 15)],
        obstacles=[box(9, 19, 11, 20)],
        zones=[Zone("water", box(8, 8, 12, 12)), Zone("cover", box(5, 5, 15, 15), 3)],
        size=(20, 20),
        camera={"sense_m": 28, "fov_deg": 100},
        others=[SensorType(name="microphone", k=1, sense_m=30, radio_m=20, line_of_sight=False)],
        tolerance_m=0.2,
        wall_loss_db=6,
        coverage=0.98,
    )
    assert not plan.notes
    simulate(plan, tmp_path, tape=True)
    report = judge_run(tmp_path, waive=["microphone"])
    assert (report.verdict, report.findings) == ("pass", ())
    assert {stop.checkpoint.need for stop in report.stops} == {1, 3}
    assert all(node.position.source == "tape" and 0 < node.offset_m < 0.3 for node in report.nodes)
    assert not bodies(tmp_path, "m", Sightings)


def test_one_seed_gives_the_same_readings(tmp_path):
    def readings(name, seed):
        simulate(street(), tmp_path / name, ["radio:0.8"], seed, checkpoints=3)
        return bodies(tmp_path / name, "b", Links | Sightings)

    assert readings("first", 1) == readings("again", 1) != readings("other", 2)


def test_a_fleet_follows_its_world_step_by_step_and_can_resume(tmp_path):
    plan = field([sensor("a", 0, 0), relay("b", 5, 0)])
    world = build_world(plan, ["radio:0.5"])
    with Fleet(plan, world, tmp_path) as fleet:
        fleet.advance(10.5)
        assert [heard.received for links in bodies(tmp_path, "a", Links) for heard in links.heard] == [20]
    world.move("b", 20, 0)
    world.show(3, 0, 10)
    with Fleet(plan, world, RunLog(tmp_path), start_s=fleet.now + 60) as fleet:
        fleet.advance(12)
    assert bodies(tmp_path, "a", Links)[-1].heard == ()
    assert [(marker.id, marker.frames) for marker in bodies(tmp_path, "a", Sightings)[-1].markers] == [(3, 4)]


def test_simulated_readings_never_join_real_ones(tmp_path):
    plan = street()
    with pytest.raises(InputError, match="real evidence"):
        Fleet(plan, build_world(plan), RunLog.create(tmp_path, plan))


def test_too_large_a_plan_is_refused_before_anything_is_written(tmp_path):
    plan = street().model_copy(update={"nodes": [relay(f"r{n}", 0, 0) for n in range(MAX_NODES + 1)]})
    with pytest.raises(InputError, match="limit of 2,000"):
        simulate(plan, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_fleet_that_is_all_dead_does_not_pass(tmp_path):
    simulate(street(), tmp_path, [f"dead:{name}" for name in "abcd"])
    assert judge_run(tmp_path).verdict != "pass"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.json", "-o", "run"], "no such file"),
        (["cut.json", "-o", "run"], "not valid JSON"),
        (["old/log.jsonl", "-o", "run"], "not a fieldnet plan"),
        (["plan.json", "-o", "old"], "a run here already"),
        (["plan.json", "-o", "plan.json"], "cannot write"),
        (["plan.json", "-o", "run", "--fault", "dead:z"], "no node 'z'"),
        (["plan.json", "-o", "run", "--world", "old"], "no world.json"),
        (["plan.json", "-o", "run", "--world", "plan.json"], "not a fieldnet world"),
    ],
)
def test_bad_input_gets_one_line_and_nothing_is_written(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    street().save("plan.json")
    (tmp_path / "cut.json").write_bytes((tmp_path / "plan.json").read_bytes()[:200])
    RunLog.create("old")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    refused = cli("sim", *arguments)
    assert (refused.code, refused.err.count("\n")) == (2, 1)
    assert cause in refused.err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
