"""One program on a machine, the agent or the broker: its folder, and starting and stopping it.

FOLDER/PROGRAM/releases/NAME/   the files of a release
FOLDER/PROGRAM/current          a link to the release in use
FOLDER/PROGRAM/state/           what the program writes; it outlives releases
"""

from __future__ import annotations

import contextlib
import fcntl
import grp
import os
import pwd
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

STOP_S = 15
LOG_BYTES = 1_000_000
_USERS = {"agent": "fieldnet", "broker": "mosquitto"}


class Refusal(Exception):
    """A step cannot go on: the cause, and what to do."""


def output_of(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120).stdout


class Service:
    """A detached process, for machines that were not provisioned. Nothing restarts it."""

    supervised = False

    def __init__(self, folder: Path, program: str) -> None:
        self.program = program
        self.home = folder / program
        self.current = self.home / "current"
        self.owner = _owner(program)

    def agent_command(self, action: str) -> list[str]:
        return [sys.executable, str(self.current / "agent.pyz"), action, str(self.current / "config.json")]

    def as_owner(self) -> dict[str, Any]:
        """Arguments that make `subprocess` run a command as the program's user, in its folder."""
        if self.owner is None:
            return {"cwd": self.home}
        video = [group.gr_gid for group in grp.getgrall() if group.gr_name == "video"]
        groups = os.getgrouplist(self.owner.pw_name, self.owner.pw_gid) + video
        return {"cwd": self.home, "user": self.owner.pw_uid, "group": self.owner.pw_gid, "extra_groups": groups}

    def hand_over(self, path: Path) -> None:
        if self.owner:
            os.chown(path, self.owner.pw_uid, self.owner.pw_gid, follow_symlinks=False)

    def running(self) -> bool:
        """The process holds a lock on its pid file, so a number that was reused after a reboot fools nobody."""
        try:
            with (self.home / "pid").open() as pid_file:
                fcntl.flock(pid_file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except FileNotFoundError:
            pass
        return False

    def start(self) -> None:
        command, log_path = self._command(), self.home / "log"
        if log_path.exists() and log_path.stat().st_size > LOG_BYTES:
            log_path.replace(self.home / "log.old")
        with (self.home / "pid").open("w") as pid_file, log_path.open("ab") as log:
            fcntl.flock(pid_file, fcntl.LOCK_EX)
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[pid_file.fileno()],
                start_new_session=True,
                **self.as_owner(),
            )
            pid_file.write(str(process.pid))

    def stop(self) -> None:
        for request in (signal.SIGTERM, signal.SIGKILL):
            if Service.running(self):
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(int((self.home / "pid").read_text()), request)
            deadline = time.monotonic() + STOP_S
            while Service.running(self) and time.monotonic() < deadline:
                time.sleep(0.05)

    def log(self, lines: int) -> list[str]:
        try:
            with (self.home / "log").open("rb") as log:
                log.seek(max(0, log.seek(0, os.SEEK_END) - LOG_BYTES))
                return log.read().decode(errors="replace").splitlines()[-lines:]
        except FileNotFoundError:
            return []

    def last_words(self) -> str:
        return "".join(self.log(1))

    def _command(self) -> list[str]:
        if self.program == "agent":
            return self.agent_command("run")
        mosquitto = shutil.which("mosquitto", path=os.environ.get("PATH", "") + ":/usr/sbin")
        if mosquitto is None:
            raise Refusal("the base station has no Mosquitto", "Run fieldnet provision")
        return [mosquitto, "-c", str(self.current / "mosquitto.conf")]


class SystemdService(Service):
    """The unit that provisioning installed."""

    supervised = True

    @property
    def unit(self) -> str:
        return f"fieldnet-{self.program}.service"

    def running(self) -> bool:
        return output_of("systemctl", "is-active", self.unit).strip() == "active"

    def start(self) -> None:
        output_of("systemctl", "start", self.unit)  # A failure shows in the health check.

    def stop(self) -> None:
        super().stop()  # One that was started before the machine was provisioned.
        output_of("systemctl", "stop", self.unit)

    def log(self, lines: int) -> list[str]:
        return output_of("journalctl", "-q", "-o", "short-iso", "-n", str(lines), "-u", self.unit).splitlines()

    def last_words(self) -> str:
        return output_of("journalctl", "-q", "-o", "cat", "-n", "1", f"_SYSTEMD_UNIT={self.unit}").strip()


def find_service(folder: str, program: str) -> Service:
    path = Path.home() / Path(folder).expanduser()
    if os.environ.get("SUDO_USER") and os.geteuid() == 0 and not folder.startswith("/"):
        path = Path(pwd.getpwnam(os.environ["SUDO_USER"]).pw_dir) / folder.removeprefix("~/")
    unit = Path(f"/etc/systemd/system/fieldnet-{program}.service")
    if not (Path("/run/systemd/system").is_dir() and unit.exists() and f"={path / program}\n" in unit.read_text()):
        return Service(path, program)
    if os.geteuid() != 0:
        raise Refusal("a provisioned machine is managed as root", "Remove sudo = false from the inventory")
    return SystemdService(path, program)


def _owner(program: str) -> pwd.struct_passwd | None:
    """Root hands the program to its own user or else to the one who logged in. Others keep it."""
    if os.geteuid() == 0:
        for name in (_USERS[program], os.environ.get("SUDO_USER", "")):
            with contextlib.suppress(KeyError):
                return pwd.getpwnam(name)
    return None
