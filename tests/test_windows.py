"""What a Windows laptop lacks, as far as Linux can show it. None of this has run on Windows."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from planner.errors import InputError
from planner.support import files
from tests.fieldnet.deploy.plans import row_plan
from tests.support import FIXTURES, ROOT

MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"}
NAMES = {
    "os": "chown fchmod fchown fdatasync fork getegid geteuid getgid getloadavg getpgid getuid killpg mkfifo nice pread"
    " pwrite sched_getaffinity setsid statvfs sync sysconf uname wait O_DIRECTORY O_NOFOLLOW O_NONBLOCK",
    "signal": "alarm pause pthread_sigmask setitimer SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT SIGUSR1",
    "select": "epoll poll",
    "socket": "AF_UNIX MSG_DONTWAIT SO_BINDTODEVICE SO_REUSEPORT",
    "time": "clock_gettime tzset CLOCK_MONOTONIC_RAW",
}
ON_THE_PI = ("fieldnet/deploy/remote/", "agent/drivers/", "agent/service.py", "agent/memory.py", "agent/state.py")
# Each has another way for Windows, or is reached only on a node.
EXCUSED = {
    "agent/identity.py": {"fcntl"},
    "agent/mqtt.py": {"select.poll"},
    "agent/spool.py": {"os.pwrite"},
    "fieldnet/deploy/keyring.py": {"socket.AF_UNIX"},
    "fieldnet/sim/fleet.py": {"resource"},
    "planner/support/executor.py": {"signal.pthread_sigmask"},
}
AS_WINDOWS = f"""
import builtins, os, select, sys, time
real = builtins.__import__
def guarded(name, scope=None, *rest, **more):
    if name in {MODULES} and (scope or {{}}).get("__name__", "").startswith(("agent", "fieldnet", "planner", "valid")):
        raise ModuleNotFoundError(name)
    return real(name, scope, *rest, **more)
builtins.__import__ = guarded
del os.pread, os.pwrite, select.poll, time.clock_gettime, time.CLOCK_MONOTONIC_RAW
import fieldnet
fieldnet.simulate(fieldnet.load_plan("plan.json"), "run")
assert fieldnet.validate("run").simulated and fieldnet.readings("run", "links_heard")
"""


def unix_only(node):
    if isinstance(node, ast.Import):
        yield from {each.name for each in node.names} & MODULES
    elif isinstance(node, ast.ImportFrom):
        lacking = NAMES.get(node.module, "").split()
        yield from (
            f"{node.module}.{each.name}" for each in node.names if node.module in MODULES or each.name in lacking
        )
    elif isinstance(node, ast.Attribute) and node.attr in NAMES.get(getattr(node.value, "id", ""), "").split():
        yield ast.unparse(node)
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        given = len(node.args) + sum(each.arg == "encoding" for each in node.keywords)
        if (node.func.attr, given) in (("read_text", 0), ("write_text", 1)):
            yield f"{node.func.attr} with no encoding"


def test_the_laptops_code_names_nothing_that_only_unix_has():
    found = {}
    for package in ("agent", "fieldnet", "planner", "validation"):
        for path in (ROOT / package).rglob("*.py"):
            name = path.relative_to(ROOT).as_posix()
            uses = {use for node in ast.walk(ast.parse(path.read_bytes())) for use in unix_only(node)}
            if uses and not name.startswith(ON_THE_PI):
                found[name] = uses
    assert found == EXCUSED


def test_a_run_is_collected_and_judged_without_them(tmp_path):
    row_plan("a", "b").save(tmp_path / "plan.json")
    done = subprocess.run([sys.executable, "-c", AS_WINDOWS], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_provisioning_says_to_use_wsl(cli, monkeypatch):
    import fieldnet.deploy.provision  # noqa: F401  Libraries choose their ways as they load.

    monkeypatch.setattr(sys, "platform", "win32")
    done = cli("provision", "-i", FIXTURES / "formats" / "inventory-1.toml")
    assert (done.code, "WSL" in done.err, done.err.count("\n")) == (2, True, 1)


def test_a_file_that_is_open_elsewhere_is_waited_for_and_then_named(tmp_path, monkeypatch):
    replace, refusals, path = Path.replace, [2], tmp_path / "table.csv"

    def refusing(draft, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError
        return replace(draft, target)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    files.write_atomic(path, "old")
    refusals[0] = 100
    with pytest.raises(InputError, match="open in another program"):
        files.write_atomic(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
