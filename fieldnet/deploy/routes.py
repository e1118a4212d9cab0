"""The ways to a machine's SSH port: straight, through another machine, or through a program."""

from __future__ import annotations

import contextlib
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import paramiko

LINK_ERRORS = (OSError, EOFError, paramiko.SSHException)


@dataclass(frozen=True)
class Route:
    """One way to a machine: an address, as seen from this computer or from the machine `via`."""

    address: str
    via: Any = None  # An SshTransport.
    command: str | None = None  # A ProxyCommand, which stands in for both.

    def __str__(self) -> str:
        through = self.via.login.name if self.via else self.command and "its ProxyCommand"
        return f"{self.address} through {through}" if through else self.address

    def dial(self, port: int, timeout_s: float) -> Any:
        """A socket, or something like one."""
        if self.via:
            return self.via.connect().transport.open_channel(
                "direct-tcpip", (self.address, port), ("", 0), timeout=timeout_s
            )
        if self.command:
            return _through_program(self.command)
        link = socket.create_connection((self.address, port), timeout_s)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return link


def reason(error: Exception) -> str:
    """Why a link failed, in a few words."""
    if isinstance(error, paramiko.ChannelException):
        return "it may not forward connections" if error.code == 1 else "no answer"
    if "banner" in str(error):
        return "what answers is not SSH"
    return getattr(error, "strerror", None) or str(error) or "no answer"


def pump(read: Callable[[int], bytes], write: Callable[[bytes], object], finish: Callable[[], object]) -> None:
    """Copy in the background until either side ends, then call `finish`."""

    def copy() -> None:
        with contextlib.suppress(*LINK_ERRORS, ValueError):
            while data := read(32768):
                write(data)
        with contextlib.suppress(*LINK_ERRORS):
            finish()

    threading.Thread(target=copy, daemon=True).start()


def hang_up(link: Any) -> None:
    """Unlike closing alone, this wakes a thread that waits to read."""
    with contextlib.suppress(*LINK_ERRORS):
        link.shutdown(socket.SHUT_RDWR)
    with contextlib.suppress(*LINK_ERRORS):
        link.close()


def _through_program(command: str) -> socket.socket:
    """paramiko's own ProxyCommand uses no shell, spins once the program has ended, and fails on Windows."""
    line = command if sys.platform == "win32" else f"exec {command}"
    program = subprocess.Popen(line, shell=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    feed: Any = program.stdin
    output: Any = program.stdout
    ours, theirs = socket.socketpair()

    def write(data: bytes) -> None:
        feed.write(data)
        feed.flush()

    def end() -> None:
        program.terminate()
        program.wait()
        feed.close()

    def ended() -> None:
        hang_up(theirs)
        output.close()

    pump(theirs.recv, write, end)
    pump(output.read1, theirs.sendall, ended)
    return ours
