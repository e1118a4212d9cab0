import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import shapely

from planner.errors import FieldnetError, InputError
from planner.request import Options
from planner.solve import make_plan
from planner.study.generate import generate_cells
from planner.support.control import Control
from planner.support.executor import Workers
from tests.planner.paper.sites import needs, plan_of
from tests.planner.worlds import QUICK, asking, assert_holds, site_of
from tests.support import ROOT, wait_for


def alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_results_keep_their_order_and_errors_reach_the_caller():
    with Workers(count=2) as workers:
        assert workers.map(math.sqrt, [9, 4, 1], Control()) == [3, 2, 1]
        with pytest.raises(ValueError, match=r"domain|nonnegative"):
            workers.map(math.sqrt, [1, -1], Control())
        assert workers.map(math.sqrt, [16], Control()) == [4]


def test_a_task_whose_worker_dies_runs_again(tmp_path):
    def die_once(number):
        if number == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number * 10

    said = []
    with Workers(count=2) as workers:
        assert workers.map(die_once, range(6), Control(say=said.append)) == [0, 10, 20, 30, 40, 50]
    assert said == ["A worker died; its tasks run again."]


def test_a_task_that_always_kills_its_worker_is_given_up():
    with Workers(count=1) as workers, pytest.raises(FieldnetError, match="keep dying"):
        workers.map(os._exit, [1], Control())


@pytest.mark.parametrize("how", ["deadline", "stop"])
def test_a_task_that_overruns_is_killed_and_finished_ones_are_kept(how, tmp_path):
    def work(hang):
        if hang:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(3600)
        return "done"

    control, results = Control(), []
    with Workers(count=1) as workers:
        for result in workers.as_completed(work, [False, True, False], control):
            results.append(result)
            [pid] = wait_for(lambda: [int(path.name) for path in tmp_path.iterdir()], "the task to hang")
            if how == "stop":
                control.stop.set()
            else:
                control.deadline = time.monotonic()
        assert results == [(0, "done")]
        assert not alive(pid)


def test_a_plain_script_needs_no_main_guard_and_nested_workers_run_in_place(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\n"
        "from planner.support.executor import Workers\n"
        "from planner.solution import Control\n"
        "print('top')\n"
        "def outer(_):\n"
        "    with Workers() as inner:\n"
        "        return os.getpid(), *inner.map(lambda _: os.getpid(), [0], Control())\n"
        "with Workers(count=1) as workers:\n"
        "    [(a, b)] = workers.map(outer, [0], Control())\n"
        "print(a == b != os.getpid())\n"
    )
    ran = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=True)
    assert (ran.stdout, ran.stderr) == ("top\nTrue\n", "")


def test_workers_are_deaf_to_ctrl_c_from_their_first_instant():
    script = (
        "import signal; from planner.support.executor import Workers; from planner.solution import Control\n"
        "with Workers(count=1) as workers:\n"
        "    print(workers.map(lambda _: signal.pthread_sigmask(signal.SIG_BLOCK, []), [0], Control()))\n"
        "print(signal.pthread_sigmask(signal.SIG_BLOCK, []))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[{<Signals.SIGINT: 2>}]\nset()\n"


def test_an_address_that_is_none_is_bad_input():
    with pytest.raises(InputError, match=r"no Dask scheduler answers at 'nonsense://127.0.0.1'"):
        Workers("nonsense://127.0.0.1")


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler on loopback, and two worker processes by name."""
    from distributed import Client, LocalCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet) as local,
        Client(local, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "dask", "worker", local.scheduler_address, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--no-nanny", "--nthreads", "1"]
        command += ["--local-directory", str(tmp_path)]
        processes = {
            name: subprocess.Popen([*command, "--name", name], cwd=ROOT, stderr=subprocess.DEVNULL)
            for name in ("victim", "survivor")
        }
        try:
            client.wait_for_workers(2, timeout=200)
            yield client, processes
        finally:
            for process in processes.values():
                process.kill()
                process.wait()


def test_no_subarea_is_lost_when_a_dask_worker_is_killed(cluster):
    client, processes = cluster
    [victim] = [address for address, info in client.scheduler_info()["workers"].items() if info["name"] == "victim"]
    frozen = threading.Event()

    def freeze(message):
        """After the first pass, so that the victim is sure to hold sub-areas of the second when it dies."""
        if "k = 2" in message:
            processes["victim"].send_signal(signal.SIGSTOP)
            frozen.set()

    request = generate_cells(16, 16, 0.1), needs(2, 4, 4), "smc"
    options = {"subarea_cells": 6, "seam_repair": False, "time_limit_s": 3000}
    with ThreadPoolExecutor() as thread:
        control = Control(say=freeze)
        planning = thread.submit(plan_of, *request, control, scheduler=client.scheduler.address, **options)
        try:
            wait_for(lambda: frozen.is_set() and client.processing([victim])[victim], "the victim's tasks", 200)
            processes["victim"].kill()
            plan = planning.result(200)
        finally:
            control.stop.set()
    assert (plan.details["subproblems"], plan.details["unanswered_subproblems"]) == (18, 0)
    assert plan.nodes == plan_of(*request, **options).nodes


def test_the_search_spreads_a_large_site_over_the_cluster(cluster):
    said, site = [], site_of(130, 8, shapely.box(60, 3, 70, 5))
    options = QUICK.model_copy(update={"scheduler": cluster[0].scheduler.address})
    request = asking(k=2, sense=4, radio=3, coverage=0.97)
    plan = make_plan(site, request, options, Control(say=said.append))
    assert "Searching 2 sub-areas on 2 workers" in said
    assert_holds(plan)
    assert len(plan.nodes) < len(make_plan(site, request, Options(method="greedy")).nodes)
