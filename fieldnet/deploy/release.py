"""Deploying to one machine over any transport: read its state, work out the change, then apply it."""

from __future__ import annotations

import base64
import dataclasses
import difflib
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from agent.config import SECRETS_NAME, NodeConfig, Secrets
from fieldnet.deploy.cargo import NAMES
from fieldnet.deploy.transport import HostError, Transport, call

T = TypeVar("T")
R = TypeVar("R")
CONFIG_NAME = "config.json"
PARALLEL = 16
SLOWEST_BYTES_S = 5000  # A machine's share of a poor mesh, while the others are sent to as well.
Result = Literal["deployed", "unchanged", "would change", "rolled back", "failed"]


@dataclass(frozen=True)
class Found:
    """A program as it is on a machine. `health` is the agent's own word, if it answers."""

    home: str
    digests: dict[str, str]
    texts: dict[str, str]  # Of the files that hold no secret.
    running: bool
    supervised: bool
    health: dict[str, Any] | None
    reboot_needed: bool

    @property
    def node(self) -> str | None:
        """The node that the machine was deployed as."""
        try:
            return str(json.loads(self.texts[CONFIG_NAME])["node"])
        except (LookupError, ValueError, TypeError):
            return None


@dataclass(frozen=True)
class Target:
    """A program's place on a machine."""

    transport: Transport
    folder: str
    program: Literal["agent", "broker"] = "agent"

    def call(self, step: str, **arguments: Any) -> Any:
        return call(self.transport, step, folder=self.folder, program=self.program, **arguments)

    def inspect(self) -> Found:
        return Found(**self.call("inspect"))


@dataclass(frozen=True)
class DeployOptions:
    dry_run: bool = False
    roll_back: bool = True
    health_timeout_s: float = 60
    parallel: int = PARALLEL
    start: bool = True


@dataclass(frozen=True)
class Outcome:
    name: str
    result: Result
    problem: str = ""
    changed: tuple[str, ...] = ()
    diff: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problem


def deploy_agent(
    target: Target,
    config: NodeConfig,
    secrets: Secrets | None,
    zipapp: bytes,
    options: DeployOptions,
    cargo: Mapping[str, bytes] | None = None,
) -> Outcome:
    """`cargo` has the content of each camera setting that names a file."""
    sent = cargo or {}

    def files(found: Found) -> dict[str, bytes]:
        paths: dict[str, Any] = {setting: f"{found.home}/current/{NAMES[setting]}" for setting in sent}
        camera = config.camera and dataclasses.replace(config.camera, **paths)
        texts = {CONFIG_NAME: dataclasses.replace(config, camera=camera, state_dir=f"{found.home}/state").to_text()}
        texts |= {SECRETS_NAME: secrets.to_text()} if secrets else {}
        binaries = {"agent.pyz": zipapp} | {NAMES[setting]: data for setting, data in sent.items()}
        return binaries | {name: text.encode() for name, text in texts.items()}

    return deploy_files(config.node, target, files, options)


def deploy_files(
    name: str,
    target: Target,
    files_for: Callable[[Found], Mapping[str, bytes]],
    options: DeployOptions,
    *,
    listens: tuple[str, int] | None = None,
) -> Outcome:
    """`files_for` makes the release, given what is on the machine. Only what differs is sent."""
    try:
        found = target.inspect()
        files = files_for(found)
        digests = {file: hashlib.sha256(data).hexdigest() for file, data in files.items()}
        changed = tuple(sorted(f for f in digests | found.digests if digests.get(f) != found.digests.get(f)))
        alive = found.running and (found.health is not None or target.program == "broker")
        if not changed and (alive or not options.start):
            return Outcome(name, "unchanged", warnings=_warnings(found, found.health))
        planned = Outcome(name, "would change", changed=changed, diff=_diff(found, files, changed))
        if options.dry_run:
            return planned
        answer = target.call(
            "install",
            files={f: [digests[f], base64.b64encode(files[f]).decode() if f in changed else None] for f in files},
            start=options.start,
            roll_back=options.roll_back,
            check={"timeout_s": options.health_timeout_s, "address": listens},
            timeout_s=options.health_timeout_s + 300 + sum(len(files.get(f, b"")) for f in changed) / SLOWEST_BYTES_S,
        )
    except HostError as error:
        return Outcome(name, "failed", str(error))
    if answer["fault"]:
        return dataclasses.replace(
            planned, result="rolled back" if answer["restored"] else "failed", problem=answer["fault"]
        )
    return dataclasses.replace(planned, result="deployed", warnings=_warnings(found, answer["health"]))


def in_parallel(work: Callable[[T], R], items: Iterable[T], parallel: int = PARALLEL) -> list[R]:
    """Results in the order of `items`. On Ctrl-C, what has not begun never does."""
    pool = ThreadPoolExecutor(parallel)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def health_faults(health: Mapping[str, Any]) -> list[str]:
    faults = [f"{driver['name']}: {driver['detail']}" for driver in health["drivers"] if not driver["ok"]]
    return faults + ([] if health["connected"] else ["broker: not reached, so readings wait in the spool"])


def _warnings(found: Found, health: Mapping[str, Any] | None) -> tuple[str, ...]:
    warnings = health_faults(health) if health else []
    if not found.supervised:
        warnings.append("not provisioned, so it will not start again after a reboot")
    if found.reboot_needed:
        warnings.append("reboot it to finish provisioning")
    return tuple(warnings)


def _diff(found: Found, files: Mapping[str, bytes], changed: Iterable[str]) -> str:
    lines: list[str] = []
    for file in changed:
        if file in files and (file in found.texts or file == CONFIG_NAME):
            old, new = found.texts.get(file, "").splitlines(), files[file].decode().splitlines()
            lines += difflib.unified_diff(old, new, f"{file} (there)", f"{file} (new)", n=2, lineterm="")
        else:
            lines.append(f"{file}: {'removed' if file not in files else 'differs' if file in found.digests else 'new'}")
    return "\n".join(lines) or "the same files, started again"
