"""The steps of `fieldnet deploy` on this computer, with a folder for each node: no sshd, no root."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from agent.config import NodeConfig
from agent.wire import token
from fieldnet.deploy.bundle import build_zipapp
from fieldnet.deploy.release import CONFIG_NAME, DeployOptions, Target, deploy_agent, in_parallel
from fieldnet.deploy.transport import LocalTransport
from planner.errors import FieldnetError


def folder_name(node_id: str) -> str:
    """A short file name of the node's own, also where file names ignore case.

    >>> folder_name("s001"), folder_name("../X")
    ('s001', '~2e~2e~2fX.720ef6fd')
    """
    name = token(node_id)
    if len(name) <= 24 and name == name.lower():
        return name
    return f"{name[:15]}.{hashlib.sha256(node_id.encode()).hexdigest()[:8]}"


@dataclass(frozen=True)
class LocalFleet:
    """As a context manager, it stops its agents on the way out."""

    folder: Path
    nodes: tuple[str, ...]
    started: bool

    def target(self, node_id: str) -> Target:
        return Target(LocalTransport(), str(self.folder / folder_name(node_id)))

    def config_path(self, node_id: str) -> Path:
        return self.folder / folder_name(node_id) / "agent" / "current" / CONFIG_NAME

    def stop(self) -> None:
        if self.started:
            in_parallel(lambda node_id: self.target(node_id).call("stop"), self.nodes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def deploy_local(configs: Mapping[str, NodeConfig], folder: Path, *, start: bool = True) -> LocalFleet:
    """With `start=False` the releases are only installed, for a caller that runs the agents itself."""
    fleet, zipapp = LocalFleet(folder.resolve(), tuple(configs), start), build_zipapp()
    options = DeployOptions(start=start)
    try:
        outcomes = in_parallel(
            lambda node: deploy_agent(fleet.target(node), configs[node], None, zipapp, options), configs
        )
        for outcome in outcomes:
            if not outcome.ok:
                raise FieldnetError(f"node '{outcome.name}' was not deployed: {outcome.problem}")
    except BaseException:
        fleet.stop()
        raise
    return fleet
