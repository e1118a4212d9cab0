"""The paper's outdoor trial, as examples/outdoor-range/run.sh tells it."""

import json
import shlex
import shutil
import tomllib

from fieldnet.sim.radio import delivery
from tests.support import ROOT


def test_the_indoor_range_fails_outdoors_and_the_profiled_one_passes(cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples/outdoor-trial", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    script = (ROOT / "examples/outdoor-range/run.sh").read_text().splitlines()
    commands = [shlex.split(line.partition("||")[0])[1:] for line in script if line.startswith("fieldnet ")]
    quick = {"plan": ["--effort", 0.1], "profile": ["--spots", 16, "--samples", 20]}
    assert [cli(*command, *quick.get(command[0], ())).code for command in commands] == [0, 0, 1, 0, 0, 0, 0]

    verdicts = [
        json.loads((tmp_path / run / "report.json").read_text())["verdict"] for run in ("first-try", "second-try")
    ]
    assert verdicts == ["fail", "pass"]
    mission = tomllib.loads((tmp_path / "mission.toml").read_text())
    assert mission["radio_m"] == 15 and delivery(mission["outdoor"]["radio_m"], 7.5) >= 0.9

    # The deployment's own log is a profile too: a loose one, with so few nodes, but a safe one.
    found = cli("calibrate", "radio", "second-try", "--json", "--no-picture").json
    assert found["radius_m"] > 3 and delivery(found["radius_m"], 7.5) >= 0.9
    assert 5.5 < cli("calibrate", "camera", "second-try", "--json", "--no-picture").json["radius_m"] < 8.3
