"""A port on this computer that leads, inside SSH, to a broker that only a gateway can reach."""

from __future__ import annotations

import contextlib
import socket
import threading
from collections.abc import Callable, Sequence
from typing import Any, Self

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.routes import LINK_ERRORS, Route, hang_up, pump, reason
from fieldnet.deploy.transport import HostError


class Tunnel:
    """Listens on loopback while it is entered. SSH is opened again when it has dropped, as the broker's clients
    come back by themselves. TLS and the broker's logins hold from end to end."""

    def __init__(self, fleet: Fleet, routes: Callable[[], Sequence[Route]], port: int) -> None:
        self._fleet, self._routes, self._port = fleet, routes, port
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="tunnel", daemon=True)

    def __enter__(self) -> Self:
        hang_up(self._dial())  # So that a fault is worded here, where its cause is known.
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.2)
        self.port = self._listener.getsockname()[1]
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(1)
        self._listener.close()

    def _dial(self) -> Any:
        faults, advice = list[str](), "Check that the broker runs there: fieldnet status"
        for route in self._routes():
            try:
                return route.dial(self._port, self._fleet.inventory.ssh.timeout_s)
            except HostError as error:
                faults, advice = [*faults, error.cause], error.next_step
            except LINK_ERRORS as error:
                faults.append(f"port {self._port} of {route}: {reason(error)}")
        raise HostError(f"the broker is not reached through the gateway ({faults[0]})", advice)

    def _serve(self) -> None:
        while not self._stop.is_set():
            with contextlib.suppress(OSError):
                self._join(self._listener.accept()[0])

    def _join(self, near: socket.socket) -> None:
        try:
            far = self._dial()
        except HostError:
            self._fleet.close()  # The client's next try gets new sessions.
            hang_up(near)
            return
        near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        pump(near.recv, far.sendall, lambda: hang_up(far))
        pump(far.recv, near.sendall, lambda: hang_up(near))
