import subprocess
import sys

import pytest

from agent.messages import Gap, Health, Heard, Links, Overflow
from planner.errors import InputError
from tests.agent.test_formats import BODIES
from tests.fieldnet.collect.rig import plan_of
from tests.support import FIXTURES, ROOT
from validation.log.lines import to_line
from validation.log.runlog import Event, Reading, RunLog


def reading(seq, time_s=1000.0, body=None, boot="a.b"):
    return Reading("s1", time_s, 0.01, boot, seq, 5.0, body or Health())


@pytest.fixture
def log(tmp_path):
    return RunLog.create(tmp_path / "run", started_s=900)


def add_bytes(log, data):
    with log.path.open("ab") as stream:
        stream.write(data)


def test_the_stored_run_opens_whole():
    log = RunLog(FIXTURES / "formats" / "run-1.jsonl")
    assert log.header.simulated and [node.id for node in log.plan.nodes] == ["s1", "<script>"]
    *found, event = reader = log.reader()
    assert [each.body for each in found] == BODIES and [type(each.body) for each in found] == [*map(type, BODIES)]
    assert found[2].body.heard[0].rssi_dbm == -61.5 and event == Event("note", 1010, {"text": "rain"})
    assert reader.counts == {"overflow": 3, "readings": 6, "retained": 2}


def test_a_reader_follows_a_log_and_waits_for_a_line_to_end(log):
    reader, line = log.reader(), to_line(reading(2))
    log.append([reading(1)])
    add_bytes(log, line[:30])
    assert list(reader) == [reading(1)] and reader.counts["torn"] == 1
    add_bytes(log, line[30:])
    assert list(reader) == [reading(2)] and list(reader) == [] and reader.counts == {"readings": 2}


@pytest.mark.parametrize("cut", [1, 2, 60])
def test_a_torn_last_line_costs_only_itself(log, cut):
    add_bytes(log, to_line(reading(1)) + to_line(reading(2))[:-cut])
    assert list(log.reader()) == [reading(1)]
    log.append([reading(3)])
    reader = log.reader()
    assert list(reader) == [reading(1), reading(3)] and reader.counts == {"damaged": 1, "readings": 2}


def test_what_is_no_evidence_is_counted(log):
    links = to_line(reading(9, body=Links(1, 2, (Heard("b", 2, 2),))))
    add_bytes(log, b"\xff\0\n[1]\n\n" + b"[" * 10**5 + b"\n" + links.replace(b",2,2", b',"2",2'))
    log.append([reading(1), reading(1), reading(2, time_s=899.0), reading(3, time_s=None)])
    log.append([reading(1, body=Overflow((Gap("a.b", 3, 7),)), boot="a.b.o")])
    reader = log.reader()
    assert [each.time_s for each in reader] == [1000, None, 1000]
    assert reader.counts == {"before_run": 1, "damaged": 4, "duplicate": 1, "overflow": 4, "readings": 3, "untimed": 1}


def test_processes_append_at_once(log):
    script = (
        "import sys; from validation.log.runlog import RunLog; log = RunLog(sys.argv[1]); input();"
        "[log.event(sys.argv[2], {'n': n, 'pad': 'x' * 20000}) for n in range(40)]"
    )
    command = [sys.executable, "-c", script, log.folder]
    children = [subprocess.Popen([*command, name], cwd=ROOT, stdin=subprocess.PIPE) for name in "ab"]
    for child in children:
        child.stdin.write(b"\n")
        child.stdin.close()
    assert [child.wait() for child in children] == [0, 0]
    events = list(log.reader())
    assert all([each.data["n"] for each in events if each.kind == name] == list(range(40)) for name in "ab")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no run here"),
        (b"", "empty"),
        (b'{"format":"fieldnet-run/1","run', "cut short"),
        (b"\x89PNG\r\n", "not a run log"),
        (b'{"format":"fieldnet-plan/1"}\n', "a plan, not a fieldnet run"),
        (b'{"format":"fieldnet-run/2"}\n', "Upgrade"),
        (b'{"format":"fieldnet-run/1"}\n', "missing"),
    ],
)
def test_what_is_no_run(tmp_path, content, words):
    if content is not None:
        (tmp_path / "log.jsonl").write_bytes(content)
    with pytest.raises(InputError, match=words):
        RunLog(tmp_path)


def test_a_run_is_never_overwritten(log):
    with pytest.raises(InputError, match="already"):
        RunLog.create(log.folder, plan_of("s1"))
