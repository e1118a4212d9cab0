"""Deploying a plan to a whole fleet: the broker first, then the agents in parallel."""

from __future__ import annotations

import contextlib
import hashlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from agent.config import NodeConfig, Secrets, is_loopback, parse_broker
from fieldnet.collect.credentials import Credentials
from fieldnet.collect.mosquitto import mosquitto_files
from fieldnet.deploy.bundle import build_zipapp
from fieldnet.deploy.cargo import cargo_for
from fieldnet.deploy.configs import node_config
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import NodeEntry
from fieldnet.deploy.release import DeployOptions, Found, Outcome, deploy_agent, deploy_files, in_parallel
from fieldnet.deploy.twins import refuse_twins
from planner.errors import InputError
from planner.plan import Plan, load_plan
from planner.support.files import about, read_json, write_json
from planner.support.schema import Model, format_version, parse

BROKER = "(broker)"


class Unfinished(Model):
    """What earlier deploys left undone: .fieldnet/deploy.json."""

    format: str = "fieldnet-deploy/1"
    nodes: tuple[str, ...] = ()
    broker: bool = False


def deploy_fleet(
    fleet: Fleet,
    plan: Plan,
    only: Sequence[str] = (),
    *,
    retry: bool = False,
    options: DeployOptions | None = None,
    progress: Callable[[str], None] = lambda message: None,
) -> list[Outcome]:
    """One outcome for each machine that was tried. `retry` takes only those where the last deploy failed."""
    options = options or DeployOptions()
    entries, before = fleet.nodes(only), unfinished(fleet)
    configs = _configs(fleet, plan, entries, whole=not only and not retry, progress=progress)
    entries = [entry for entry in entries if entry.id in configs and (not retry or entry.id in before.nodes)]
    cargo = cargo_for(configs, fleet.path.parent)
    with_broker = fleet.inventory.base is not None and (not retry or before.broker)
    base = fleet.inventory.base_machine
    refuse_twins(fleet, [*entries, *([base] if base and with_broker else [])])
    others = [node for node in before.nodes if node not in {entry.id for entry in entries}]
    if not options.dry_run:
        # Until it is known better everything has failed, so that --retry also takes up an interrupted deploy.
        _record(fleet, [*others, *(entry.id for entry in entries)], with_broker)
        plan.save(fleet.records_dir / "plan.json")
    zipapp, partial = build_zipapp(), bool(only) and len(entries) < len(plan.nodes)

    with _credentials(fleet, options.dry_run) as credentials:

        def deploy(entry: NodeEntry) -> Outcome:
            config = configs[entry.id]
            secrets = _secrets(credentials, config)
            outcome = deploy_agent(fleet.target(entry), config, secrets, zipapp, options, cargo[entry.id])
            progress(f"{entry.id}: {outcome.result}")
            return outcome

        broker = [_deploy_broker(fleet, credentials, options, partial)] if with_broker else []
        agents = in_parallel(deploy, entries, options.parallel)
    if not options.dry_run:
        _record(fleet, others + [each.name for each in agents if not each.ok], any(not each.ok for each in broker))
    return broker + agents


def unfinished(fleet: Fleet) -> Unfinished:
    path = fleet.records_dir / "deploy.json"
    if not path.exists():
        return Unfinished()
    data = read_json(path)
    format_version(data, "deploy", 1, path)
    return parse(Unfinished, data, path)


def deployed_plan(fleet: Fleet) -> Plan:
    path = fleet.records_dir / "plan.json"
    if not path.exists():
        raise InputError("nothing has been deployed from this inventory", "Run fieldnet deploy first", path=fleet.path)
    return load_plan(path)


def _record(fleet: Fleet, nodes: Sequence[str], broker: bool) -> None:
    write_json(fleet.records_dir / "deploy.json", Unfinished(nodes=tuple(nodes), broker=broker).model_dump())


def _configs(
    fleet: Fleet, plan: Plan, entries: list[NodeEntry], whole: bool, progress: Callable[[str], None]
) -> dict[str, NodeConfig]:
    planned, broker, mesh = {node.id: node for node in plan.nodes}, fleet.broker_url(), fleet.inventory.mesh
    listed = {entry.id for entry in entries}
    missing = [node_id for node_id in planned if node_id not in listed]
    if (missing and whole) or not listed & planned.keys():
        names = ", ".join(missing[:8]) + (f" and {len(missing) - 8} more" if len(missing) > 8 else "")
        advice = "Give each a [[nodes]] entry with that id, or deploy some of the plan's nodes with --only"
        raise InputError(f"no Pi is chosen for the plan's {names}", advice, path=fleet.path)
    for node_id in sorted(listed - planned.keys()):
        progress(f"warning: {node_id} is not in the plan, and is left as it is")
    address = parse_broker(broker)
    if not address.tls and not is_loopback(address.host):
        progress("warning: the broker's URL is mqtt://, so reports go unencrypted and with no login; prefer mqtts://")
    radio = {"radio": {"interface": mesh.interface}} if mesh else {}
    with about(fleet.path):
        return {
            entry.id: node_config(plan, planned[entry.id], broker, radio, fleet.inventory.agent, entry.agent)
            for entry in entries
            if entry.id in planned
        }


@contextlib.contextmanager
def _credentials(fleet: Fleet, dry_run: bool) -> Iterator[Credentials]:
    if dry_run and not fleet.secrets_dir.exists():
        with tempfile.TemporaryDirectory() as folder:
            yield Credentials.ensure(Path(folder) / "secrets")
    else:
        yield Credentials.ensure(fleet.secrets_dir)


def _secrets(credentials: Credentials, config: NodeConfig) -> Secrets:
    """A password is never sent in the clear."""
    secrets = credentials.node(config.node)
    return secrets if parse_broker(config.broker).tls else Secrets(beacon_key=secrets.beacon_key)


def _deploy_broker(fleet: Fleet, credentials: Credentials, options: DeployOptions, partial: bool) -> Outcome:
    base, address = fleet.inventory.base_machine, parse_broker(fleet.broker_url())
    assert base
    private = is_loopback(address.host)
    nodes = [node.id for node in fleet.inventory.nodes]

    def files(found: Found) -> dict[str, bytes]:
        # `user` matters only where Mosquitto is started as root, which alone can then read its files.
        bind = address.host if private else "0.0.0.0"
        texts = mosquitto_files(credentials, nodes, f"{found.home}/current", bind=bind, port=address.port, user="root")
        certificate = hashlib.sha256(texts["broker.crt"].encode()).hexdigest()
        if partial and found.digests.get("broker.crt", certificate) != certificate:
            cause = "the broker was deployed with other secrets, and these would shut out the nodes that are left out"
            raise InputError(cause, "Restore the fleet's folder, or deploy to every node", path=fleet.secrets_dir)
        return {name: text.encode() for name, text in texts.items()}

    listens = (address.host if private else "127.0.0.1", address.port)
    return deploy_files(BROKER, fleet.target(base, "broker"), files, options, listens=listens)
