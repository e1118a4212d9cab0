"""A collector with its broker, in one step."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from fieldnet.collect.broker import EmbeddedBroker, broker_address
from fieldnet.collect.collector import Collector
from fieldnet.collect.credentials import Credentials
from validation.runlog import RunLog

LOOPBACK = "mqtt://127.0.0.1:1883"


@contextlib.contextmanager
def collecting(
    log: RunLog,
    broker: str | None = None,
    listen: str = LOOPBACK,
    secrets_dir: str | Path | None = None,
    clock: Callable[[], float] = time.time,
) -> Iterator[Collector]:
    """Collect into `log` from the broker at a URL or, with none, from an embedded one that listens on `listen`."""
    broker_address(broker or listen)
    credentials = Credentials(secrets_dir) if secrets_dir else None
    with contextlib.ExitStack() as stack:
        url = broker or stack.enter_context(EmbeddedBroker(listen, credentials)).url
        secrets = credentials.collector() if credentials else None
        yield stack.enter_context(Collector(log, url, secrets=secrets, clock=clock))
