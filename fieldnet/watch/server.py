"""Serves the live page over HTTP."""

from __future__ import annotations

import ipaddress
import json
import secrets
import socket
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from fieldnet.watch.board import Board, Press
from planner.errors import FieldnetError, InputError
from planner.schema import parse

MAX_BODY_BYTES = 10_000


def is_loopback(host: str) -> bool:
    """
    >>> [is_loopback(host) for host in ("localhost", "127.0.0.1", "::1", "0.0.0.0", "", "127.0.0.1.example")]
    [True, True, True, False, False, False]
    """
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def token_for(host: str, always: bool = False) -> str | None:
    """A new token, unless only this machine can reach the page."""
    return None if is_loopback(host) and not always else secrets.token_urlsafe(16)


class WatchServer(ThreadingHTTPServer):
    """Call `serve_forever`, inside a `with`. Off loopback every request needs the token that `url` holds."""

    def __init__(self, board: Board, host: str = "127.0.0.1", port: int = 8765, *, token: bool = False) -> None:
        self.board, self.token, self._host = board, token_for(host, token), host
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError, UnicodeError) as error:
            raise InputError(
                f"cannot listen on {host} port {port} ({getattr(error, 'strerror', error)})",
                "Give an address of this machine with --host, and a free port with --port",
            ) from error

    @property
    def url(self) -> str:
        host = socket.gethostname() if self._host in ("", "0.0.0.0", "::") else self._host
        place = f"[{host}]" if ":" in host else host
        return f"http://{place}:{self.server_address[1]}/" + (f"?token={self.token}" if self.token else "")

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own asks DNS for its name, which hangs on a site with no internet.

    def service_actions(self) -> None:
        self.board.tick()

    def server_close(self) -> None:
        self.board.close()
        super().server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A phone that walks out of range is no error.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: WatchServer
    timeout = 30

    def do_GET(self) -> None:
        self._serve()

    def do_POST(self) -> None:
        self._serve()

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing is logged, as the requests hold the token."""

    def _serve(self) -> None:
        path, _, query = self.path.partition("?")
        fields, board = parse_qs(query), self.server.board
        try:
            if not self._allowed(fields.get("token", [""])[0]):
                self._send(HTTPStatus.FORBIDDEN, "text/plain", "Open the whole address that `fieldnet watch` printed.")
            elif (self.command, path) == ("GET", "/"):
                self._send(HTTPStatus.OK, "text/html", board.page())
            elif (self.command, path) == ("GET", "/parts"):
                self._send(HTTPStatus.OK, "application/json", json.dumps(board.parts(fields.get("have", []))))
            elif (self.command, path) == ("POST", "/press"):
                board.press(self._press())
                self._send(HTTPStatus.OK, "application/json", "{}")
            else:
                self._send(HTTPStatus.NOT_FOUND, "text/plain", "There is no such page.")
        except FieldnetError as error:
            self._send(HTTPStatus.BAD_REQUEST, "text/plain", str(error))

    def _allowed(self, token: str) -> bool:
        """With no token, the Host header keeps out other sites' pages that point their own name at loopback."""
        if self.server.token:
            return secrets.compare_digest(token.encode(), self.server.token.encode())
        try:
            return is_loopback(urlsplit(f"//{self.headers.get('Host', '')}").hostname or "")
        except ValueError:
            return False

    def _press(self) -> Press:
        """Only JSON is taken, which a browser does not let another site's page send here."""
        try:
            length = int(self.headers.get("Content-Length", ""))
            if self.headers.get_content_type() != "application/json" or not 0 < length <= MAX_BODY_BYTES:
                raise ValueError("wrong type or size")
            return parse(Press, json.loads(self.rfile.read(length)))
        except (ValueError, RecursionError) as error:
            raise InputError(f"a press is JSON of at most {MAX_BODY_BYTES:,} bytes", "Reload the page") from error

    def _send(self, status: HTTPStatus, kind: str, text: str) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        headers = {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Cache-Control": "no-store",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
            "X-Frame-Options": "DENY",
        }
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
