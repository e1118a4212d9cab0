"""Programs written against a release keep working, and what users stored with it still opens."""

import importlib
import json
import lzma
import pickle
import re
import shutil
import subprocess
import sys

import pytest

import fieldnet
from planner.moved import MOVED
from tests import surface
from tests.support import FIXTURES, ROOT, shared

RELEASES = sorted((FIXTURES / "released").iterdir())
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def offered(release):
    return json.loads((release / "surface.json").read_text())


def still_takes(old, new):
    """Whether every call that fits the signature `old` fits `new`."""
    old, new = (re.findall(r"(\*?)(\w+)(=?)", text) for text in (old, new))
    in_order = [[name for star, name, _ in each if not star] for each in (old, new)]
    needed = [{name for _, name, optional in each if not optional} for each in (old, new)]
    kept = {name for _, name, _ in old} <= {name for _, name, _ in new}
    return kept and in_order[1][: len(in_order[0])] == in_order[0] and needed[1] <= needed[0]


@pytest.mark.parametrize(
    ("new", "fits"),
    [("a, b=, d=, *c=", True), ("a=, b=, c=", True), ("a, d=, b=, *c=", False), ("a, b, *c=", False), ("a, b=", False)],
)
def test_a_break_is_told_from_an_addition(new, fits):
    assert still_takes("a, b=, *c=", new) == fits


@every_release
def test_every_released_module_imports(release):
    for name in offered(release)["modules"].split():
        assert importlib.import_module(name).__name__ in (name, MOVED.get(name))


@every_release
def test_every_released_call_still_fits(release):
    now = surface.names()
    assert [name for name, old in offered(release)["names"].items() if name not in now] == []
    assert [name for name, old in offered(release)["names"].items() if not still_takes(old, now[name])] == []


@every_release
def test_every_released_command_keeps_its_flags_and_arguments(release):
    now = surface.commands()
    for command, words in offered(release)["commands"].items():
        old, new = words.split(), now[command].split()
        assert {word for word in old if word[0] == "-"} <= set(new), command
        assert sum(word[0] != "-" for word in old) <= sum(word[0] != "-" for word in new), command


def test_an_old_path_gives_the_same_objects():
    for old, new in MOVED.items():
        (module, _, name), (home, _, new_name) = old.partition(":"), new.partition(":")
        before, now = importlib.import_module(module), importlib.import_module(home)
        own = [key for key, value in vars(now).items() if getattr(value, "__module__", None) == home]
        for each in [name] if name else own:
            assert getattr(before, each) is getattr(now, new_name or each)
    assert pickle.loads(b"cvalidation.runlog\nRunLog\n.") is fieldnet.RunLog
    with pytest.raises(ImportError):
        from validation.evidence import no_such_name  # noqa: F401


def test_an_old_path_can_be_a_programs_first_import():
    program = "import validation.runlog as a, planner.files; from validation import radio; print(a.__name__)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "validation.log.runlog\n"


@every_release
@pytest.mark.parametrize(
    ("run", "verdict", "findings"), [("sound", "pass", []), ("dead", "fail", ["dead"]), ("split", "fail", ["radio"])]
)
def test_a_stored_run_keeps_its_verdict(release, run, verdict, findings, tmp_path):
    (tmp_path / "log.jsonl").write_bytes(lzma.decompress((release / f"{run}.jsonl.xz").read_bytes()))
    report = fieldnet.validate(tmp_path)
    assert (report.verdict, [each.kind for each in report.findings]) == (verdict, findings)
    assert not report.counts.keys() & {"damaged", "malformed", "malformed_event", "unknown"}


def test_the_runs_kept_beside_the_checkout_keep_their_verdicts(tmp_path):
    stored = sorted(shared("released").glob("*/*/report.json"))
    assert stored
    for number, path in enumerate(stored):
        (run := tmp_path / str(number)).mkdir()
        shutil.copyfile(path.with_name("log.jsonl"), run / "log.jsonl")
        assert fieldnet.validate(run).verdict == json.loads(path.read_text())["verdict"]


def test_every_stored_format_keeps_a_fixture():
    sources = (path.read_text() for package in surface.PACKAGES for path in (ROOT / package).rglob("*.py"))
    formats = {found for text in sources for found in re.findall(r"fieldnet-([a-z-]+)/(\d+)", text)}
    assert ("plan", "1") in formats
    assert [each for each in sorted(formats) if not list((FIXTURES / "formats").glob("-".join(each) + ".*"))] == []


@pytest.mark.parametrize("name", ["agent", "planner", "validation"])
def test_a_users_module_in_the_way_is_named(name, tmp_path):
    (tmp_path / f"{name}.py").write_text("")
    (tmp_path / "script.py").write_text("import fieldnet\nfieldnet.validate")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    last = done.stderr.splitlines()[-1]
    assert last.startswith("ImportError") and str(tmp_path / f"{name}.py") in last and "Rename" in last


def test_a_users_module_does_not_stop_what_needs_none_of_ours_by_that_name(tmp_path):
    (tmp_path / "agent.py").write_text("")
    (tmp_path / "script.py").write_text("import fieldnet\nprint(fieldnet.Site.__name__)")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "Site\n" and str(tmp_path / "agent.py") in done.stderr
