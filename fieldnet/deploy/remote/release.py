"""Installing a release. The switch, the check and the way back all happen here, so a dropped link changes nothing."""

from __future__ import annotations

import base64
import contextlib
import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fieldnet.deploy.remote.health import agent_health, await_agent, await_broker
from fieldnet.deploy.remote.service import Refusal, Service


def digests(service: Service) -> dict[str, str]:
    """The SHA-256 of each file in use, as it is on the card now."""
    paths = sorted(service.current.iterdir()) if service.current.is_dir() else []
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths if path.is_file()}


def install(
    service: Service,
    files: dict[str, list[str | None]],
    start: bool,
    roll_back: bool,
    check: dict[str, Any],
) -> dict[str, Any]:
    """`files` gives each name's digest and its content in Base64, or None for a file that is already there."""
    with exclusively(service):
        before = agent_health(service)
        earlier = service.current.resolve() if service.current.is_dir() else None
        release = _stage(service, files)
        fault = health = None
        try:
            _switch(service, release, start)
            if start and service.program == "agent":
                health, fault = await_agent(service, before, check["timeout_s"])
            elif start:
                fault = await_broker(service, tuple(check["address"]), check["timeout_s"])
        except Exception:
            _switch(service, earlier, start)
            raise
        restored = bool(fault and roll_back and earlier)
        if fault and roll_back:
            _switch(service, earlier, start)
        _prune(service)
        return {"fault": fault, "restored": restored, "health": health}


def retire(service: Service) -> None:
    """Stop the program for good and remove its secrets. Its state stays."""
    if service.home.is_dir():
        with exclusively(service):
            _switch(service, None, start=False)
            _prune(service)


@contextlib.contextmanager
def exclusively(service: Service) -> Iterator[None]:
    (service.home / "releases").mkdir(parents=True, exist_ok=True)
    with (service.home / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refusal("another deploy is under way on it", "Wait for that one to end") from None
        yield


def _stage(service: Service, files: dict[str, list[str | None]]) -> Path:
    state = service.home / "state"
    state.mkdir(mode=0o700, exist_ok=True)
    for path in (state, *state.rglob("*")):  # Provisioning may have given the program a new user since.
        with contextlib.suppress(FileNotFoundError):
            service.hand_over(path)
    release = Path(tempfile.mkdtemp(prefix="fieldnet-", dir=service.home / "releases"))
    try:
        release.chmod(0o755)
        for name, (digest, content) in files.items():
            data = (service.current / name).read_bytes() if content is None else base64.b64decode(content)
            if hashlib.sha256(data).hexdigest() != digest:
                raise Refusal(f"{name} changed during the deploy", "Deploy again")
            with os.fdopen(os.open(release / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            service.hand_over(release / name)
        _sync(release)
        _sync(release.parent)
    except BaseException:
        shutil.rmtree(release)
        raise
    return release


def _switch(service: Service, release: Path | None, start: bool) -> None:
    """Python reads a zipapp as it goes, so the old agent stops before the link moves."""
    service.stop()
    if release is None:
        service.current.unlink(missing_ok=True)
        return
    link = service.home / "next"
    link.unlink(missing_ok=True)
    link.symlink_to(Path("releases") / release.name)
    link.replace(service.current)
    _sync(service.home)
    if start:
        service.start()


def _prune(service: Service) -> None:
    for release in (service.home / "releases").glob("fieldnet-*"):
        if release.resolve() != service.current.resolve():
            shutil.rmtree(release)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
