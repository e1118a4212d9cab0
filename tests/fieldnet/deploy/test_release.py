"""The deploy steps over the local transport, which needs no sshd and no root."""

import dataclasses
import os
import subprocess
import sys
import zipfile

import pytest

from agent.config import load_config
from fieldnet.collect.session import collecting
from fieldnet.deploy.bundle import build_zipapp
from fieldnet.deploy.checkup import Examination, clock_check, mark_split_cells
from fieldnet.deploy.configs import node_configs
from fieldnet.deploy.local import deploy_local
from fieldnet.deploy.release import DeployOptions, deploy_agent
from fieldnet.deploy.remote.health import regression
from fieldnet.deploy.remote.release import exclusively
from fieldnet.deploy.remote.service import Service
from planner.errors import FieldnetError
from tests.fieldnet.deploy.plans import CRASHING, HANGING, QUIET, row_plan, zipapp_of
from tests.support import free_port, wait_for
from validation.log.runlog import Reading, RunLog


@pytest.fixture
def config():
    return node_configs(row_plan("a"), f"mqtt://127.0.0.1:{free_port()}", QUIET)["a"]


def test_deployed_agents_report_and_are_stopped_on_the_way_out(tmp_path):
    plan = row_plan("a", "../x")
    log = RunLog.create(tmp_path / "run", plan)
    with (
        collecting(log, listen="mqtt://127.0.0.1:0") as collector,
        deploy_local(node_configs(plan, collector.url, QUIET), tmp_path / "nodes") as fleet,
    ):
        wait_for(lambda: {each.node for each in log.reader() if isinstance(each, Reading)} == {"a", "../x"})
    assert not any(fleet.target(node).inspect().running for node in fleet.nodes)


def test_any_id_gets_a_folder_of_its_own_inside_the_fleets(tmp_path):
    ids = ["..", "a", "A", "界" * 64, "界" * 63 + "x"]
    fleet = deploy_local(node_configs(row_plan(*ids), "mqtt://localhost", QUIET), tmp_path, start=False)
    assert [load_config(fleet.config_path(each)).node for each in ids] == ids
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == len(ids)


@pytest.mark.parametrize(
    ("source", "timeout_s", "problem"),
    [
        (CRASHING, 60, "ended at once (this release is broken)"),
        (HANGING, 1, "did not come up in 1 s"),
    ],
)
def test_a_release_that_crashes_or_hangs_is_rolled_back(tmp_path, config, source, timeout_s, problem):
    with deploy_local({"a": config}, tmp_path) as fleet:
        target = fleet.target("a")
        before = target.inspect().digests
        outcome = deploy_agent(target, config, None, zipapp_of(source), DeployOptions(health_timeout_s=timeout_s))
        assert outcome.result == "rolled back"
        assert problem in outcome.problem
        assert wait_for(lambda: target.inspect().health)["node"] == "a"
        assert target.inspect().digests == before


@pytest.mark.parametrize("roll_back", [True, False])
def test_a_first_release_that_fails_stays_only_on_request(tmp_path, config, roll_back):
    target = deploy_local({}, tmp_path).target("a")
    outcome = deploy_agent(target, config, None, zipapp_of(CRASHING), DeployOptions(roll_back=roll_back))
    assert outcome.result == "failed"
    assert bool(target.inspect().digests) != roll_back


def test_a_damaged_file_is_sent_again_and_no_other(tmp_path, config):
    fleet = deploy_local({"a": config}, tmp_path, start=False)
    fleet.config_path("a").write_bytes(b"\xff\0")
    outcome = deploy_agent(fleet.target("a"), config, None, build_zipapp(), DeployOptions(start=False))
    assert outcome.changed == ("config.json",)
    assert dataclasses.replace(load_config(fleet.config_path("a")), state_dir=None) == config


def test_a_stale_pid_never_gets_another_process_killed(tmp_path, config):
    fleet = deploy_local({"a": config}, tmp_path, start=False)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as bystander:
        (tmp_path / "a/agent/pid").write_text(str(bystander.pid))
        fleet.target("a").call("stop")
    assert bystander.returncode == 0


def test_two_deploys_do_not_meet_on_one_machine(tmp_path, config):
    with exclusively(Service(tmp_path / "a", "agent")), pytest.raises(FieldnetError, match="another deploy"):
        deploy_local({"a": config}, tmp_path, start=False)


def test_only_what_worked_before_counts_against_a_release():
    def health(connected, **drivers):
        return {
            "connected": connected,
            "drivers": [{"name": n, "ok": ok, "detail": "gone"} for n, ok in drivers.items()],
        }

    assert regression(None, health(False, camera=False)) is None
    assert regression(health(False, camera=False, gps=True), health(False, camera=False, radio=False)) is None
    assert regression(health(True, camera=True), health(True, camera=False)) == "the camera no longer works (gone)"
    assert "broker" in regression(health(True), health(False))


def test_the_zipapp_is_reproducible_and_brings_what_apt_lacks(tmp_path):
    (tmp_path / "agent.pyz").write_bytes(build_zipapp())
    with zipfile.ZipFile(tmp_path / "agent.pyz") as entries:
        assert {entry.date_time[0] for entry in entries.infolist()} == {1980}
        assert {name.split("/")[0] for name in entries.namelist()} == {"__main__.py", "agent", "gpsd"}
    bare = [sys.executable, "-I", "-S", os.fspath(tmp_path / "agent.pyz"), "clock"]
    assert b"fieldnet-spool/1" in subprocess.check_output(bare)


def test_doctor_names_the_nodes_of_a_split_cell():
    nodes = [Examination(str(n), "", bssid=bssid) for n, bssid in enumerate(["02:aa", "02:bb", "02:bb", None])]
    mark_split_cells(nodes)
    assert [node.ok for node in nodes] == [False, True, True, True]


def test_a_clock_is_wrong_only_beyond_what_the_link_explains():
    assert [clock_check(ahead_s, 10).ok for ahead_s in (-14, 16, -1.7e9)] == [True, False, False]
