"""The embedded broker: amqtt, in a thread, behind a gate.

The gate reads each CONNECT before amqtt does, because amqtt ends the session of a client id before it checks the
login, sends wills past its topic rules, reads packets of any size, and never gives up on a silent client.
"""

from __future__ import annotations

import asyncio
import contextlib
import hmac
import logging
import socket
import ssl
import sys
import threading
from concurrent.futures import Future
from typing import Any, Self

from amqtt.adapters import BufferReader, ReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.mqtt.connect import ConnectPacket
from amqtt.plugins.base import BaseTopicPlugin

from agent import wire
from agent.config import Address, Secrets, is_loopback, parse_broker
from agent.errors import Malformed
from fieldnet.collect.access import allowed
from fieldnet.collect.credentials import Credentials
from planner.errors import InputError

CONNECT_S = 20.0
MAX_CONNECT_BYTES = 8192
_NOT_AUTHORISED = b"\x20\x02\x00\x05"


def broker_address(url: str) -> Address:
    try:
        return parse_broker(url)
    except Malformed as error:
        raise InputError(str(error)) from error


def check_login(url: str, secrets: Secrets | None) -> None:
    """Refuse a URL that is malformed, or that would carry a password over a network in clear."""
    address = broker_address(url)
    if secrets and secrets.password and not address.tls and not is_loopback(address.host):
        raise InputError(f"{url} would carry the password in clear", "Use mqtts://")


def can_listen(url: str) -> bool:
    """Whether the URL names this computer, and a port on it that no broker has taken."""
    host, port, _ = broker_address(url)
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as probe:
            if sys.platform != "win32":  # There, it would let the probe share a port that is taken.
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
    except (OSError, UnicodeError):
        return False
    return True


class TopicRules(BaseTopicPlugin):
    async def topic_filtering(self, *, session: Any = None, topic: str | None = None, action: Any = None) -> bool:
        return allowed(session.username or "", topic or "", writing=action == Action.PUBLISH)


class EmbeddedBroker:
    """Serves while it is entered. Port 0 picks a free port, which `url` then names."""

    def __init__(self, url: str = "mqtt://127.0.0.1:0", credentials: Credentials | None = None) -> None:
        self.url, self._address, self._credentials = url, broker_address(url), credentials
        if not self._address.tls and not is_loopback(self._address.host):
            raise InputError(f"{url} would be open to anyone on the network", "Listen on mqtts://, with the secrets")
        if self._address.tls and not credentials:
            raise InputError(f"{url} needs the fleet's secrets", "Name their folder with --secrets")
        self._started: Future[int] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="broker", daemon=True)
        self._clients: dict[str, tuple[asyncio.StreamWriter, asyncio.Event]] = {}
        self._writers: set[asyncio.StreamWriter] = set()

    def __enter__(self) -> Self:
        for name in ("amqtt", "transitions"):  # They log every dropped connection, some with the client's packet.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._thread.start()
        try:
            port = self._started.result()
        except OSError as error:
            raise InputError(
                f"cannot listen on {self.url} ({error.strerror})",
                "Choose another with --listen, or use the broker that is there with --broker",
            ) from error
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._address.host, self._address.host)
        self.url = f"{'mqtts' if self._address.tls else 'mqtt'}://{f'[{host}]' if ':' in host else host}:{port}"
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _serve(self) -> None:
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        self._loop.set_exception_handler(lambda *_: None)  # amqtt leaves the errors of lost clients uncollected.
        plugins: dict[str, Any] = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        if self._credentials:
            plugins[f"{__name__}.{TopicRules.__name__}"] = {}
        try:
            self._broker = Broker({"listeners": {"default": {"type": "external"}}, "plugins": plugins})
            host, port, _ = self._address
            server = await asyncio.start_server(self._admit, host, port, ssl=self._tls(), backlog=1024)
            await self._broker.start()
        except Exception as error:
            self._started.set_exception(error)
            return
        self._started.set_result(server.sockets[0].getsockname()[1])
        await self._stop.wait()
        server.close()
        for writer in list(self._writers):
            writer.transport.abort()
        await asyncio.gather(*(gone.wait() for _, gone in self._clients.values()))
        await self._broker.shutdown()

    def _tls(self) -> ssl.SSLContext | None:
        if not (self._address.tls and self._credentials):
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(self._credentials.certificate, self._credentials.key)
        return context

    async def _admit(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        try:
            with contextlib.suppress(Exception):  # Whatever a client sends ends its own connection at most.
                first = await _read_packet(stream, MAX_CONNECT_BYTES, CONNECT_S)
                connect = await ConnectPacket.from_stream(BufferReader(first))
                if self._accepts(connect):
                    await self._hand_over(connect.client_id, _Reader(stream, first, connect.keep_alive), writer)
                else:
                    writer.write(_NOT_AUTHORISED)
        finally:
            self._writers.discard(writer)
            writer.close()

    def _accepts(self, connect: Any) -> bool:
        if self._credentials is None:
            return True
        user = connect.username or ""
        return (
            hmac.compare_digest((connect.password or "").encode(), self._credentials.password(user).encode())
            and connect.client_id == user
            and (not connect.will_flag or allowed(user, connect.will_topic, writing=True))
        )

    async def _hand_over(self, client: str, reader: ReaderAdapter, writer: asyncio.StreamWriter) -> None:
        """An earlier connection of the same client is ended first, so that its will cannot arrive late."""
        while earlier := self._clients.get(client):
            earlier[0].transport.abort()
            await earlier[1].wait()
        gone = asyncio.Event()
        self._clients[client] = writer, gone
        try:
            await self._broker.external_connected(reader, StreamWriterAdapter(writer), "default")
        finally:
            del self._clients[client]
            gone.set()


class _Reader(ReaderAdapter):
    """Feeds amqtt whole packets. It reports the end of the stream when a client is silent or sends too much."""

    def __init__(self, stream: asyncio.StreamReader, first: bytes, keepalive_s: int) -> None:
        self._stream, self._data = stream, first
        self._timeout_s = 1.5 * keepalive_s or None
        self._next: asyncio.Task[bytes] | None = None

    async def read(self, n: int = -1) -> bytes:
        if n and not self._data:
            # amqtt cancels a read when its own timer runs out, which must not drop half a packet.
            self._next = self._next or asyncio.create_task(self._packet())
            self._data = await asyncio.shield(self._next)
            self._next = None
        taken, self._data = (self._data, b"") if n < 0 else (self._data[:n], self._data[n:])
        return taken

    async def _packet(self) -> bytes:
        try:
            return await _read_packet(self._stream, wire.MAX_FRAME_BYTES, self._timeout_s)
        except (OSError, EOFError, ValueError):
            return b""

    def feed_eof(self) -> None:
        if self._next:
            self._next.cancel()


async def _read_packet(stream: asyncio.StreamReader, max_bytes: int, timeout_s: float | None) -> bytes:
    async with asyncio.timeout(timeout_s):
        head = await stream.readexactly(2)
        while head[-1] & 0x80 and len(head) < 5:
            head += await stream.readexactly(1)
        length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
        if length > max_bytes:
            raise ValueError("the packet is too large")
        return head + await stream.readexactly(length)
