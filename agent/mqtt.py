"""An MQTT connection that its owner drives, on paho 1.6 and 2. It has no thread, and reconnects by itself."""

from __future__ import annotations

import contextlib
import select
import socket
import ssl
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import paho.mqtt.client as paho

from agent.config import Secrets, parse_broker
from agent.errors import describe

KEEPALIVE_S = 30
RETRY_S = (0.25, 5.0)
PACKETS_A_POLL = 2000


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Connection:
    """`ready` once it is connected and subscribed; otherwise `error` says why not."""

    def __init__(
        self, url: str, secrets: Secrets, client_id: str, topics: Sequence[str], will: tuple[str, bytes] | None = None
    ) -> None:
        self.ready = False
        self.error = ""
        self.sessions = 0  # How often it has become ready.
        self._url, self._address, self._topics = url, parse_broker(url), topics
        self._retry_at, self._retry_s = 0.0, RETRY_S[0]
        self._inbox: list[Delivery] = []
        api = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        arguments: list[Any] = [*api, secrets.username or client_id]
        self._client: Any = paho.Client(*arguments)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        if secrets.username:
            self._client.username_pw_set(secrets.username, secrets.password)
        if self._address.tls:
            context = ssl.create_default_context(cadata=secrets.ca_pem or None)
            # A fleet's own authority signs one certificate, the broker's, whose address differs from link to link.
            context.check_hostname = not secrets.ca_pem
            self._client.tls_set_context(context)
        if will:
            self._client.will_set(*will)

    def poll(self, wait_s: float = 0.0) -> list[Delivery]:
        """Do the network's work, waiting up to `wait_s` for something to come. Only connecting can take longer."""
        if self._client.socket() is None:
            self._reconnect(wait_s)
        for _ in range(PACKETS_A_POLL):
            if not self._readable(wait_s) or self._client.loop_read():
                break
            wait_s = 0
        if self._client.want_write() and self._client.socket():
            self._client.loop_write()
        self._client.loop_misc()
        if self._client.socket() is None:
            self.ready = False
            self.error = self.error or f"{self._url} closed the connection. Check that it expects mqtt or mqtts alike"
        deliveries, self._inbox = self._inbox, []
        return deliveries

    def publish(self, topic: str, payload: bytes) -> None:
        if self.ready:
            self._client.publish(topic, payload)

    def close(self) -> None:
        """Leave in good order, so that the broker discards the will."""
        deadline = time.monotonic() + 1
        if self._client.socket():
            self._client.disconnect()
        while self._client.socket() and self._client.want_write() and time.monotonic() < deadline:
            self._readable(0.05)
            self._client.loop_write()
        self.abort()

    def abort(self) -> None:
        """Drop the connection without a word."""
        if link := self._client.socket():
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            for _ in range(PACKETS_A_POLL):  # paho closes the socket once it has read to the end.
                if self._client.loop_read():
                    break
        self.ready = False

    def _reconnect(self, wait_s: float) -> None:
        self.ready = False
        if time.monotonic() < self._retry_at:
            time.sleep(wait_s)
            return
        try:
            self._client.connect(self._address.host, self._address.port, KEEPALIVE_S)
            if link := self._client.socket():
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except ssl.SSLCertVerificationError as error:
            self.error = f"{self._url} has a certificate that is not trusted ({error.verify_message})"
        except (OSError, ValueError) as error:
            self.error = f"cannot reach {self._url} ({getattr(error, 'strerror', None) or describe(error)})"
        self._retry_at = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, RETRY_S[1])

    def _readable(self, wait_s: float) -> bool:
        link = self._client.socket()
        if link is None:
            return False
        if isinstance(link, ssl.SSLSocket) and link.pending():
            return True
        if not hasattr(select, "poll"):  # Windows, where the collector and the simulator use this too.
            readable, _, broken = select.select([link], [link] if self._client.want_write() else [], [link], wait_s)
            return bool(readable or broken)
        poller = select.poll()  # Unlike select(), it takes descriptors above 1023.
        poller.register(link, select.POLLIN | (select.POLLOUT if self._client.want_write() else 0))
        return any(events & ~select.POLLOUT for _, events in poller.poll(wait_s * 1000))

    def _on_connect(self, client: Any, _data: Any, _flags: Any, code: Any, *_: Any) -> None:
        if code == 0:
            client.subscribe([(topic, 0) for topic in self._topics])
        else:
            reason = paho.connack_string(code) if isinstance(code, int) else str(code)
            self.error = f"{self._url} refused the login ({reason.rstrip('.')})"

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, codes: Any, *_: Any) -> None:
        if any(getattr(code, "value", code) >= 0x80 for code in codes):
            self.error = f"{self._url} does not let this user subscribe to {self._topics[0]}"
            return
        self.ready, self.error, self._retry_s = True, "", RETRY_S[0]
        self.sessions += 1

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        with contextlib.suppress(UnicodeDecodeError):
            self._inbox.append(Delivery(message.topic, message.payload, bool(message.retain)))
