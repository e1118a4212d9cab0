"""Serves the live page over HTTP."""

from __future__ import annotations

import json
import secrets
import socket
import sys
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from agent.config import is_loopback
from fieldnet.watch.board import Board, Press
from planner.errors import FieldnetError, InputError
from planner.support.schema import parse

MAX_BODY_BYTES = 10_000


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
        try:
            answer = self._answer()
        except FieldnetError as error:
            answer = HTTPStatus.BAD_REQUEST, "text/plain", str(error)
        except OSError as error:
            answer = HTTPStatus.INTERNAL_SERVER_ERROR, "text/plain", f"Cannot use the run log ({error.strerror})."
        self._send(*answer)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing is logged, as the requests hold the token."""

    def _answer(self) -> tuple[HTTPStatus, str, str]:
        path, _, query = self.path.partition("?")
        fields, board = parse_qs(query), self.server.board
        if not self._allowed(fields.get("token", [""])[0]):
            return HTTPStatus.FORBIDDEN, "text/plain", "Open the whole address that `fieldnet watch` printed."
        if (self.command, path) == ("GET", "/"):
            return HTTPStatus.OK, "text/html", board.page()
        if (self.command, path) == ("GET", "/parts"):
            return HTTPStatus.OK, "application/json", json.dumps(board.parts(fields.get("have", [])))
        if (self.command, path) == ("POST", "/press"):
            press, asked_s = self._press(), time.monotonic()
            answer = board.press(press)
            return (
                HTTPStatus.OK,
                "application/json",
                json.dumps(answer and answer | {"held_s": time.monotonic() - asked_s}),
            )
        return HTTPStatus.NOT_FOUND, "text/plain", "There is no such page."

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
