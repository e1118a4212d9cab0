"""Where a fleet's readings can be collected from this computer."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from fieldnet.collect.broker import broker_address, can_listen
from fieldnet.collect.session import LOOPBACK


def from_inventory(inventory: Path | None, secrets: Path | None) -> tuple[str | None, str, Path | None]:
    """The fleet's broker unless this computer is to run it, the address that the nodes report to, and the secrets."""
    if inventory is None:
        return None, LOOPBACK, secrets
    from fieldnet.deploy.fleet import Fleet  # It loads SSH, which takes a while.

    fleet = Fleet.load(inventory)
    base = fleet.broker_url_from_here()
    url = base or fleet.broker_url()
    own_secrets = fleet.secrets_dir if broker_address(url).tls else None
    return None if not base and can_listen(url) else url, url, secrets or own_secrets


@contextlib.contextmanager
def reaching(
    inventory: Path | None,
    secrets: Path | None,
    given: str | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> Iterator[tuple[str | None, str, Path | None]]:
    """As `from_inventory`, but a broker behind a gateway is reached through that while this is entered. `given` is
    the user's own URL for the broker or for listening, which needs no gateway."""
    broker, nodes_url, secrets = from_inventory(inventory, secrets)
    if inventory is None or broker is None or given:
        yield broker, nodes_url, secrets
        return
    from fieldnet.deploy.fleet import Fleet
    from fieldnet.deploy.routes import Route
    from fieldnet.deploy.sshconfig import profile_of
    from fieldnet.deploy.tunnel import Tunnel

    fleet, address = Fleet.load(inventory), broker_address(broker)
    base = fleet.inventory.base_machine
    profile = profile_of(base.host, fleet.inventory.ssh) if base else None
    if not (fleet.inventory.ssh.gateway or (profile and (profile.jumps or profile.command))):
        yield broker, nodes_url, secrets
        return

    def routes() -> list[Route]:
        """A firewall may let only SSH reach the base station, and that may forward nothing."""
        if base is None:
            return [Route(address.host, fleet.gateway), Route(address.host)]
        station = fleet.transport(base)
        return [Route("127.0.0.1", station), *(route for route in station.routes if route.via)]

    with fleet, Tunnel(fleet, routes, address.port) as tunnel:
        local = f"{'mqtts' if address.tls else 'mqtt'}://127.0.0.1:{tunnel.port}"
        say(f"{local} leads through the gateway to {broker}.")
        yield local, nodes_url, secrets
