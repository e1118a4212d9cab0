"""The host keys that the user has trusted, in OpenSSH's known_hosts format so that Ansible reads the same file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import paramiko
from paramiko.hostkeys import HostKeyEntry, InvalidHostKey

from fieldnet.deploy.inventory import Login
from planner.errors import InputError
from planner.support.files import write_atomic


@dataclass(frozen=True)
class KnownHosts:
    path: Path

    def key_of(self, login: Login) -> paramiko.PKey | None:
        for line in self._lines():
            if line.split()[0] == login.key_name:
                return self._parse(line)
        return None

    def by_name(self) -> dict[str, str]:
        """Each key as text, by its host's `key_name`."""
        return {line.split()[0]: " ".join(line.split()[1:3]) for line in self._lines()}

    def trust(self, login: Login, key: paramiko.PKey) -> None:
        self._write([*self._others(login), f"{login.key_name} {key.get_name()} {key.get_base64()}"])

    def forget(self, login: Login) -> None:
        self._write(self._others(login))

    def _parse(self, line: str) -> paramiko.PKey:
        try:
            entry = HostKeyEntry.from_line(line)
        except (InvalidHostKey, paramiko.SSHException, ValueError):
            entry = None
        if entry is None:
            cause = f"the key of {line.split()[0]} is damaged"
            raise InputError(cause, "Delete its line and run fieldnet trust", path=self.path)
        return entry.key

    def _lines(self) -> list[str]:
        text = self.path.read_text("utf-8", errors="replace") if self.path.exists() else ""
        return [line for line in text.splitlines() if line.strip()]

    def _others(self, login: Login) -> list[str]:
        return [line for line in self._lines() if line.split()[0] != login.key_name]

    def _write(self, lines: list[str]) -> None:
        write_atomic(self.path, "".join(f"{line}\n" for line in lines), mode=0o600)
