"""`fieldnet plan` as a user runs it."""

import json
import signal
import subprocess
import sys

import pytest
from PIL import Image

from planner.check import check_layout
from planner.plan import load_plan
from tests.support import FIXTURES, shared

ROOM = "type octile\nheight 4\nwidth 8\nmap\n........\n..@@....\n........\n.....@..\n"
TWO_ROOMS = "type octile\nheight 2\nwidth 9\nmap\n...@@@@..\n...@@@@..\n"
ASKED = ("--k", 2, "--sense", 4, "--radio", 3)


@pytest.fixture
def room(tmp_path):
    path = tmp_path / "room.map"
    path.write_text(ROOM)
    return path


def test_a_plan_its_picture_and_its_summary(cli, room, tmp_path):
    done = cli("plan", room, "-o", tmp_path / "new" / "plan.json", *ASKED, "--effort", 0.1)
    assert done.code == 0
    assert "(asked: 100 %)" in done.out
    assert "Lower bound" in done.out
    assert "optimal" not in done.out
    assert "% covered" in done.err
    stored = json.loads((tmp_path / "new" / "plan.json").read_text())
    assert stored["format"] == "fieldnet-plan/1"
    assert 0 < stored["lower_bound"] <= len(stored["nodes"])
    assert set(stored["nodes"][0]) == {"id", "role", "x", "y"}
    assert Image.open(tmp_path / "new" / "plan.png").width > 500


def test_a_budget_gives_a_curve(cli, room, tmp_path):
    report = cli("plan", room, "-o", tmp_path / "p.json", *ASKED, "--budget", 2, "--effort", 0.1, "--json").json
    assert report["nodes"] == 2
    assert report["details"]["curve"][-1]["covered_share"] > report["covered_share"] > 0
    assert Image.open(report["curve_picture"]).width > 500


def test_limits_reach_the_plan(cli, room, tmp_path):
    flags = ("--base", "0.5,0.5", "--max-hops", 5, "--connectivity", 2, "--tolerance", 0.1, "--fov", 180)
    assert (
        cli("plan", room, "-o", tmp_path / "p.json", *ASKED, *flags, "--coverage", 0.9, "--method", "greedy").code == 0
    )
    request = load_plan(tmp_path / "p.json").requirements
    assert (request.base, request.max_hops, request.connectivity) == ("base", 5, 2)
    assert (request.tolerance_m, request.primary.fov_deg, request.coverage) == (0.1, 180, 0.9)


def test_an_impossible_request_gets_one_line_a_picture_and_no_plan(cli, tmp_path):
    site, output = tmp_path / "rooms.map", tmp_path / "plan.json"
    site.write_text(TWO_ROOMS)
    output.write_text("the earlier plan")
    done = cli("plan", site, "-o", output, *ASKED)
    assert (done.code, done.out) == (1, "")
    assert "rooms.map: 4 m² in 1 place" in (line := done.err.splitlines()[-1])
    assert "--radio to 4.1 m" in line
    assert output.read_text() == "the earlier plan"
    assert (tmp_path / "plan.infeasible.png").exists()


@pytest.mark.parametrize(
    "flag",
    ["--k=0", "--sense=-1", "--sense=nan", "--radio=inf", "--coverage=99", "--method=best", "--time-limit=0",
     "--connectivity=3", "--tolerance=2", "--max-hops=2", "--base=1", "--seed=-1", "--min-separation=inf"],
)  # fmt: skip
def test_a_bad_flag_is_refused_in_one_line(cli, room, tmp_path, flag):
    done = cli("plan", room, "-o", tmp_path / "p.json", *ASKED, flag)
    assert done.code == 2
    assert done.err.startswith("error: ")
    assert done.err.count("\n") == 1


def test_the_site_is_never_overwritten(cli, room):
    assert cli("plan", room, "-o", room, *ASKED).code == 2
    assert cli("plan", room, "-o", room.parent, *ASKED).code == 2
    assert cli("plan", room, "-o", room / "plan.json", *ASKED).code == 2
    assert room.read_text() == ROOM


def test_a_floor_plan_named_like_the_picture_is_kept(cli, tmp_path):
    floor = Image.new("L", (60, 40), 0)
    floor.paste(255, (3, 3, 57, 37))
    floor.save(tmp_path / "floor.png")
    flags = ("--scale", 0.1, "--method", "greedy", "--json")
    report = cli("plan", tmp_path / "floor.png", "-o", tmp_path / "floor.json", *ASKED, *flags).json
    assert report["picture"].endswith("floor.map.png")
    assert Image.open(tmp_path / "floor.png").size == (60, 40)


@pytest.mark.parametrize("request_to_stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_the_best_plan(room, tmp_path, request_to_stop):
    flags = [*map(str, ASKED), "--coverage", "0.99", "--effort", "1000"]
    room.write_text("type octile\nheight 40\nwidth 40\nmap\n" + ("." * 40 + "\n") * 40)
    command = [sys.executable, "-m", "fieldnet", "plan", room, "-o", tmp_path / "p.json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("% covered" in line for line in process.stderr)
        process.send_signal(request_to_stop)
        assert "interrupted" in process.communicate()[0]
    plan = load_plan(tmp_path / "p.json")
    assert process.returncode == 0
    assert check_layout(plan.site, plan.requirements, plan.nodes).ok


@pytest.mark.parametrize(
    ("site", "flags"),
    [
        ("quito.geojson", "--k 3 --sense 70 --radio 70 --coverage 0.99"),
        ("grid20_e25_g4.map", "--k 3 --sense 6 --radio 3"),
    ],
)
def test_the_independent_judge_accepts_the_plan(cli, tmp_path, site, flags):
    site, plan = shared(f"sites/{site}"), tmp_path / "plan.json"
    assert cli("plan", site, "-o", plan, *flags.split(), "--effort", 0.1).code == 0
    judge = [sys.executable, shared("judge.py"), site, plan, *flags.split(), "--samples", "10000"]
    assert json.loads(subprocess.run(judge, capture_output=True, check=True).stdout)["ok"]


def test_a_stored_plan_opens_whole(tmp_path):
    fixture = FIXTURES / "formats" / "plan-1.json"
    plan = load_plan(fixture)
    plan.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(fixture.read_text())
    assert check_layout(plan.site, plan.requirements, plan.nodes).covered_share == pytest.approx(
        plan.summary.covered_share
    )
    assert {zone.kind for zone in plan.site.zones} == {"water", "no_go", "cover"}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data.update(format="fieldnet-plan/2"), "newer"),
        (lambda data: data.update(format="fieldnet-report/1"), "a report, not a fieldnet plan"),
        (lambda data: data.update(nodes=[]), "nodes"),
        (lambda data: data["nodes"].append(data["nodes"][0]), "two nodes have the id"),
        (lambda data: data["nodes"][1].update(x="NaN"), "nodes.2.x"),
        (lambda data: data["site"].pop("region"), "damaged"),
        (lambda data: data["site"]["zones"][-1].update(k="many"), "damaged"),
        (lambda data: data["site"].update(georef={"lon": 0, "lat": 200}), "damaged"),
    ],
)
def test_a_damaged_plan_is_refused(cli, tmp_path, damage, cause):
    data = json.loads((FIXTURES / "formats" / "plan-1.json").read_text())
    damage(data)
    (tmp_path / "plan.json").write_text(json.dumps(data))
    done = cli("sim", tmp_path / "plan.json", "-o", tmp_path / "run")
    assert done.code == 2
    assert cause in done.err
