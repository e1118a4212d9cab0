import json

import pytest

from fieldnet.resources import bundled
from planner.mission import load_site
from planner.plan import load_plan
from tests.fieldnet.sim.scenes import street
from tests.support import ROOT
from validation.log.runlog import RunLog
from validation.validate import judge_run


def campus_georef():
    return load_site(bundled("examples") / "campus" / "mission.toml").site.georef


def test_the_demo_runs_the_whole_loop_and_replaces_an_earlier_demo(cli, tmp_path):
    earlier = street(georef=campus_georef())
    earlier.save(tmp_path / "plan.json")
    RunLog.create(tmp_path, earlier, simulated=True)
    done = cli("demo", "-o", tmp_path)
    assert done.code == 0
    assert str(tmp_path / "report.html") in done.out
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["verdict"], report["simulated"]) == ("pass", True)
    assert "simulated" in (tmp_path / "report.html").read_text().lower()
    ids = {node.id for node in load_plan(tmp_path / "plan.json").nodes}
    assert {path.parts[-4] for path in tmp_path.glob("nodes/*/agent/current/agent.pyz")} == ids


@pytest.mark.parametrize("kept", ["another site's plan", "a real run", "a stray file"])
def test_the_demo_overwrites_nothing_else(cli, tmp_path, kept):
    if kept == "a stray file":
        (tmp_path / "report.html").write_text("mine")
    else:
        street(georef=campus_georef() if kept == "a real run" else None).save(tmp_path / "plan.json")
        RunLog.create(tmp_path, simulated=kept != "a real run")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cli("demo", "-o", tmp_path).code == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("trial", ["indoor-trial", "outdoor-trial"])
def test_a_five_node_trial_plans_and_passes(cli, tmp_path, trial):
    assert cli("plan", bundled("examples") / trial / "mission.toml", "-o", tmp_path / "plan.json").code == 0
    plan = load_plan(tmp_path / "plan.json")
    assert (len(plan.nodes), plan.requirements.primary.sense_m, plan.requirements.primary.radio_m) == (5, 7, 15)
    assert cli("sim", tmp_path / "plan.json", "-o", tmp_path / "run").code == 0
    assert cli("validate", tmp_path / "run").code == 0


def test_the_shipped_run_passes_and_is_labelled_as_simulated():
    report = judge_run(ROOT / "field_logs" / "simulated-example")
    assert (report.verdict, report.simulated) == ("pass", True)
