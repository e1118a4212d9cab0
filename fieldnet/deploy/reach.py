"""Where a fleet's readings can be collected from this computer."""

from __future__ import annotations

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
