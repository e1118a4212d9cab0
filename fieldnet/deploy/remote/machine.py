"""Steps that concern the machine itself, and no program of ours on it."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

OUTPUT_BYTES = 1_000_000


class Refusal(Exception):
    """The cause, and what to do."""


def marks(folder: str) -> list[str]:
    """Two logins that share a mark are on one machine: they see the same folder, or one SSH server took both.
    Containers share their kernel's boot id, hence the namespaces."""
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    mounts, processes = (Path("/proc/self/ns", kind).readlink() for kind in ("mnt", "pid"))
    found = [f"{boot} {mounts} {(Path.home() / Path(folder).expanduser()).resolve()}"]
    pid, servers = os.getppid(), []
    with contextlib.suppress(OSError):
        while pid > 0:
            name, _, rest = Path(f"/proc/{pid}/stat").read_text(errors="replace").partition("(")[2].rpartition(")")
            if name.startswith(("sshd", "dropbear")):
                servers.append(pid)
            elif servers:
                break
            pid = int(rest.split()[1])
    return found + [f"{boot} {processes} {server}" for server in servers[-1:]]


def next_hop(address: str) -> str | None:
    """The neighbour through which this machine reaches a mesh address."""
    ip = shutil.which("ip", path=os.environ.get("PATH", "") + ":/usr/sbin:/sbin")
    route = subprocess.run([ip, "-4", "route", "show", address], capture_output=True, text=True).stdout if ip else ""
    via = re.search(r"\bvia ([0-9.]+)", route)
    return via and via[1]


def power(action: str, delay_s: int) -> None:
    """A timer does it, so the answer gets out first, and the laptop need not stay."""
    timer = ["systemd-run", f"--on-active={delay_s}", "--timer-property=AccuracySec=1", "systemctl", action]
    if not shutil.which("systemd-run") or subprocess.run(timer, capture_output=True).returncode:
        raise Refusal(f"systemd would not {action.replace('poweroff', 'power off')} it", "Do it by hand")


def run(command: str, timeout_s: float) -> dict[str, Any]:
    """A line for sh. Its output goes to files, so that what it leaves in the background holds nothing up."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = subprocess.Popen(
            ["sh", "-c", command], stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
        )
        code = None
        for _ in range(max(1, round(timeout_s * 10))):
            with contextlib.suppress(subprocess.TimeoutExpired):
                code = process.wait(0.1)
            if code is not None or _size(out) + _size(err) > OUTPUT_BYTES:
                break
        if code is None:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        cut = _size(out) + _size(err) > OUTPUT_BYTES
        return {"code": code, "out": _text(out), "err": _text(err), "cut": cut}


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size


def _text(file: IO[bytes]) -> str:
    return os.pread(file.fileno(), OUTPUT_BYTES, 0).decode(errors="replace")


STEPS: dict[str, Callable[..., Any]] = {"marks": marks, "next_hop": next_hop, "power": power, "run": run}


def answer(step: str, arguments: dict[str, Any]) -> dict[str, Any]:
    signal.signal(signal.SIGHUP, lambda *_: None)
    try:
        return {"result": STEPS[step](**arguments)}
    except Refusal as refusal:
        return {"cause": refusal.args[0], "next_step": refusal.args[1]}
    except OSError as error:
        return {
            "cause": f"{error.filename or 'the ' + step + ' step'}: {error.strerror}",
            "next_step": "Check its card",
        }
