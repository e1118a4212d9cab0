"""The guided walk, with real agents in the simulator."""

import io

import pytest

from agent.messages import DriverState, Health, Sightings, Status, Thing
from fieldnet.profile.commands import Command, parse_command
from fieldnet.profile.guide import Guide, Pace
from fieldnet.sim.radio import delivery
from planner.errors import FieldnetError, InputError
from validation.calibrate.steps import Setup, WalkLog
from validation.log.runlog import Reading, RunLog

SIM = ("--sim", 20, "--environment", "outdoor", "--samples", 20)


def steps(run):
    walk = WalkLog(RunLog(run))
    walk.refresh()
    return [walk.steps[number] for number in sorted(walk.steps)]


@pytest.fixture
def scripted(cli, tmp_path):
    def walk(lines, *flags):
        (script := tmp_path / "script.txt").write_text("\n".join(lines))
        return cli("profile", "radio", "-o", tmp_path / "run", "--script", script, "--json", *SIM, *flags)

    return walk


def test_a_radio_walk_finds_the_edge_and_spends_its_spots_there(cli, tmp_path):
    outcome = cli("profile", "radio", "-o", tmp_path, "--spots", 24, "--json", *SIM)
    radius_m = outcome.json["radius_m"]
    assert radius_m > 19 and delivery(radius_m, 20) >= 0.9
    assert sum(13 < step.distance_m < 33 for step in steps(tmp_path)) >= 20
    assert "Spot 1 of 24: Take b to 5 m from a" in outcome.err and "a heard 20 of 20 at -69 dBm" in outcome.err
    assert outcome.json["simulated"] and (tmp_path / "radio-range.png").exists()
    assert cli("calibrate", "radio", tmp_path, "--json", "--no-picture").json == outcome.json
    assert "calibrate radio" in cli("calibrate", "camera", tmp_path).err


def test_a_camera_walk_goes_all_round(cli, tmp_path):
    found = cli(
        "profile", "camera", "-o", tmp_path, "--sim", 7, "--environment", "indoor", "--samples", 4, "--json"
    ).json
    assert 6.5 < found["radius_m"] < 8.3  # The simulated camera loses the marker at about 1.2 times its radius.
    assert [sector["spots"] for sector in found["sectors"]] == [5] * 8
    assert found["advice"] == []


def test_a_script_tapes_redoes_and_resumes(scripted, tmp_path):
    assert scripted(["# morning", "4,5", "", "100 ft", "ok", "redo 2", "12"]).code == 3
    first = steps(tmp_path / "run")
    assert [step.distance_m for step in first[:2]] == [4.5, 12]

    outcome = scripted(["redo", "ok", "40"])
    assert "Resuming after 3 spots" in outcome.err and "a heard 0 of 20" in outcome.err
    after = steps(tmp_path / "run")
    assert after[:2] == first[:2] and [step.distance_m for step in after[2:]] == [first[2].distance_m, 40]
    assert after[2].start_s > first[2].end_s
    assert "Steps redone: 2" in outcome.json["notes"][0]
    assert "this walk has environment outdoor, not indoor" in scripted(["ok"], "--environment", "indoor").err
    assert "another simulated world" in scripted(["ok"], "--sim", 30).err


def test_gps_gives_a_long_distance_and_is_refused_for_a_short_one(scripted, tmp_path):
    scripted(["gps"], "--start", 60)
    (step,) = steps(tmp_path / "run")
    assert 0 < abs(step.distance_m - 60) < step.gps_error_m
    outcome = scripted(["redo", "3", "gps"])
    assert outcome.code == 1 and "Give the distance by tape" in outcome.err


def test_spots_behind_a_wall_give_its_loss(scripted):
    found = scripted(["ok"] * 12 + [f"{distance_m} walls 1" for distance_m in (5, 9, 12, 15)]).json
    assert found["walls"]["estimate_db"] == pytest.approx(6, abs=1)


def test_at_the_keyboard_a_slip_asks_again_and_ctrl_c_keeps_the_steps(cli, tmp_path, monkeypatch):
    class Keyboard(io.StringIO):
        def __next__(self):
            if line := self.readline():
                return line
            raise KeyboardInterrupt

    monkeypatch.setattr("sys.stdin", Keyboard("\ntwelve\nredo 9\n12\n"))
    outcome = cli("profile", "radio", "-o", tmp_path, "--script", "-", *SIM)
    assert outcome.code == 130 and "'twelve' is not a command" in outcome.err and "no step 9" in outcome.err
    assert [step.distance_m for step in steps(tmp_path)] == [5, 12]


def test_a_faulty_script_is_refused_before_anything_starts(scripted, tmp_path):
    outcome = scripted(["5", "5 miles"])
    assert outcome.code == 2 and "line 2" in outcome.err and not (tmp_path / "run").exists()


def test_a_camera_walk_in_the_field_comes_with_its_marker(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("done\n"))
    flags = ("profile", "camera", "-o", tmp_path, "--environment", "indoor", "--listen", "mqtt://127.0.0.1:0")
    assert "needs --node" in cli(*flags).err
    outcome = cli(*flags, "--node", "a", "--side", 0.1)
    assert outcome.code == 3 and "Hold marker 0 1 m from a" in outcome.err
    assert (tmp_path / "marker.pdf").read_bytes().startswith(b"%PDF")


def test_commands():
    assert parse_command(" GPS walls 2 # behind the shed") == Command(by_gps=True, walls=2)
    assert parse_command("250cm at 45") == Command(distance_m=2.5, bearing_deg=45)
    for line in ("0", "-5", "1,250", "nan", "5 6", "walls 99", "redo all"):
        with pytest.raises(InputError):
            parse_command(line)


class PersonRig:
    """A node turned by 90° that recognises the walker within 8 m, and always sees a bystander behind it."""

    def __init__(self, folder, drivers):
        self.log, self.now, self.place = RunLog.create(folder, None), 1_800_000_000.0, None
        self.health = Health(tuple(DriverState(name, True) for name in drivers))

    def now_s(self):
        return self.now

    def stand(self, place):
        self.place = place

    def wait(self, seconds):
        self.now += 2
        turns = [270, 90] if self.place.distance_m <= 8 else [270]
        things = tuple(Thing("person", 1, (self.place.bearing_deg + turn) % 360, 9) for turn in turns)
        bodies = Status("online", 90), self.health, Sightings(1.5, 4, things=things)
        self.log.append([Reading("a", self.now, 0.0, "a.1", int(self.now) * 3 + n, 0, b) for n, b in enumerate(bodies)])


def test_a_camera_walk_for_a_person(cli, tmp_path):
    def walk(name, *drivers):
        setup = Setup(kind="camera", environment="outdoor", fixed="a", person=True)
        Guide(PersonRig(tmp_path / name, drivers), setup, Pace(spots=30, samples=3), print).run(["ok"] * 30)

    walk("run", "camera", "detector:model")
    found = cli("calibrate", "camera", tmp_path / "run", "--no-picture", "--json")
    assert 5 < found.json["radius_m"] <= 8 and "a person standing still" in found.out
    with pytest.raises(FieldnetError, match="no working person detector"):
        walk("bare", "camera")
    assert "no people" in cli("profile", "camera", "-o", tmp_path / "sim", "--person", *SIM).err
