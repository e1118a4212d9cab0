"""Which of the user's keys to offer a machine, and in what order."""

from __future__ import annotations

import contextlib
import getpass
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path

import paramiko
from paramiko.agent import AgentSSH, get_agent_connection

from fieldnet.deploy.keyfiles import KeyFile, certifies, is_on_a_token, kind_of, public_blob
from fieldnet.deploy.sshconfig import Profile

PASSPHRASE_TRIES = 3


@dataclass(frozen=True)
class Identity:
    """One offer. It is signed by `file` or, without one, by the SSH agent."""

    key: paramiko.PKey
    public: bytes
    certificate: bytes | None = None
    file: KeyFile | None = None


def ask_passphrase(prompt: str) -> str | None:
    """On the terminal, or through SSH_ASKPASS where `ssh` would use it. None if there is nobody to ask."""
    helper, wish = os.environ.get("SSH_ASKPASS"), os.environ.get("SSH_ASKPASS_REQUIRE")
    terminal = sys.stdin is not None and sys.stdin.isatty()
    desktop = "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    with contextlib.suppress(OSError, EOFError):
        if helper and (wish == "force" or (desktop and wish != "never" and (wish == "prefer" or not terminal))):
            done = subprocess.run([helper, prompt], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
            return done.stdout.rstrip("\r\n") if done.returncode == 0 else None
        if terminal:
            return getpass.getpass(prompt)
    return None


class Keyring:
    """Shared by a fleet's connections: a passphrase is asked for once, and a key that worked is offered first."""

    def __init__(self, ask: Callable[[str], str | None] = ask_passphrase) -> None:
        self._ask = ask
        self._files: dict[Path, KeyFile] = {}
        self._asked: set[Path] = set()
        self._worked: set[tuple[bytes, bytes | None]] = set()
        self._lock = threading.Lock()

    def offers(self, profile: Profile) -> Generator[Identity]:
        """The named keys, then the agent's others, then tokens, which want a touch, and last those that are locked."""
        with contextlib.closing(_Agent(profile.agent)) as agent:
            files, held = [self._file(path) for path in dict.fromkeys(profile.keys)], agent.blobs()
            locked = [file for file in files if file.locked and file.public not in held]
            ready = [offer for file in files if file not in locked for offer in _offers_of(file, profile, agent)]
            named = {offer.public for offer in ready}
            if not profile.only_these_keys:
                others = sorted((blob for blob in held if blob not in named), key=is_on_a_token)
                ready += [Identity(_AgentKey(agent, blob), blob) for blob in others]
            yield from sorted(ready, key=lambda offer: (offer.public, offer.certificate) not in self._worked)
            for file in locked:
                self._unlock(file)
                yield from _offers_of(file, profile, agent)

    def worked(self, identity: Identity) -> None:
        self._worked.add((identity.public, identity.certificate))

    def advice(self, profile: Profile) -> str:
        """What to do when every offer was refused."""
        with contextlib.closing(_Agent(profile.agent)) as agent:
            held = agent.blobs()
        for file in map(self._file, profile.keys):
            if file.public not in held and file.locked:
                return f"{file.path} needs its passphrase: give it in a terminal, or run ssh-add first"
            if file.public and file.public not in held and is_on_a_token(file.public):
                return f"{file.path} is on a token: plug that in, and run ssh-add first"
        return "Check user and key under [ssh]. If ssh asks you for a password there, run ssh-copy-id first"

    def _file(self, path: Path) -> KeyFile:
        with self._lock:
            if path not in self._files:
                self._files[path] = KeyFile(path)
            return self._files[path]

    def _unlock(self, file: KeyFile) -> None:
        with self._lock:
            for attempt in range(0 if file.path in self._asked else PASSPHRASE_TRIES):
                self._asked.add(file.path)
                passphrase = self._ask(f"{'That was wrong. ' if attempt else ''}Passphrase of {file.path}: ")
                if not passphrase or file.unlock(passphrase):
                    return


def _offers_of(file: KeyFile, profile: Profile, agent: _Agent) -> list[Identity]:
    """The key with each of its certificates, then alone."""
    public, held = file.public, agent.blobs()
    if public is None:
        return []
    offers = [Identity(_AgentKey(agent, blob), blob) for blob in held if certifies(blob, public)]
    if file.secret or public in held:
        on_disk = map(public_blob, (*profile.certificates, Path(f"{file.path}-cert.pub")))
        for certificate in (*(blob for blob in on_disk if blob and certifies(blob, public)), None):
            key = file.signer() if file.secret else _AgentKey(agent, public)
            if certificate:
                key.public_blob = paramiko.PublicBlob(kind_of(certificate), certificate)
            offers.append(Identity(key, public, certificate, file if file.secret else None))
    return offers


class _AgentKey(paramiko.AgentKey):
    def asbytes(self) -> bytes:
        """paramiko's own drops a certificate, and the agent then refuses to sign."""
        return bytes(self.blob)


class _Agent(AgentSSH):
    """The SSH agent at a socket, or the usual one. One that is gone or broken holds no keys."""

    def __init__(self, path: str | None) -> None:
        super().__init__()
        with contextlib.suppress(OSError, ValueError, paramiko.SSHException):
            if path is None or (path and sys.platform == "win32"):
                self._conn = get_agent_connection()
            elif path:
                self._conn = socket.socket(socket.AF_UNIX)
                self._conn.connect(path)
            if self._conn:
                self._connect(self._conn)

    def blobs(self) -> list[bytes]:
        return [key.blob for key in self.get_keys()]

    def close(self) -> None:
        self._close()
