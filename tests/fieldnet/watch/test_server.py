import http.client
import json
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest

from fieldnet.survey.session import Surveyor
from fieldnet.watch.qr import qr_lines
from fieldnet.watch.server import token_for
from tests.fieldnet.survey.yard import yard_plan
from tests.fieldnet.watch.serving import serving
from validation.log.runlog import RunLog

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def surveyor(tmp_path):
    RunLog.create(tmp_path, yard_plan())
    return Surveyor(tmp_path)


def ask(url, path, body=None, headers=JSON):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port)
    connection.request(
        "GET" if body is None else "POST", path, json.dumps(body) if isinstance(body, dict) else body, headers
    )
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def events(surveyor):
    return [record.kind for record in surveyor.log.reader()]


def test_only_loopback_goes_without_a_token():
    assert token_for("127.0.0.1") is None
    tokens = {token_for(host) for host in ("0.0.0.0", "", "::", "192.0.2.7", "laptop")}
    assert len(tokens) == 5 and all(len(token) >= 22 for token in tokens)


def test_with_a_token_every_request_needs_it(surveyor):
    with serving(surveyor, token=True) as server:
        for query in ("", "?token=", "?token=wr%C3%B6ng"):
            for path, body in (("/", None), ("/parts", None), ("/press", {"action": "start"})):
                assert ask(server.url, path + query, body)[0] == 403
        assert events(surveyor) == []
        assert ask(server.url, f"/?{urlsplit(server.url).query}")[0] == 200


def test_bad_requests_are_refused_and_change_nothing(surveyor):
    with serving(surveyor) as server:
        assert server.url.startswith("http://127.0.0.1:")
        assert ask(server.url, "/", headers={"Host": "elsewhere.example"})[0] == 403
        assert ask(server.url, "/log.jsonl")[0] == 404
        assert ask(server.url, "/press", {"action": "start"}, {"Content-Type": "text/plain"})[0] == 400
        for body in (
            "{",
            "[]",
            {"action": "dance"},
            {"action": "place", "checkpoint": "c001"},
            {"action": "start", "reason": "x" * 10_000},
        ):
            assert ask(server.url, "/press", body)[0] == 400
    assert events(surveyor) == []


def test_a_double_tap_counts_once_and_closing_lifts_the_marker(surveyor):
    with serving(surveyor) as server:
        assert "No survey yet" in ask(server.url, "/")[1]
        for press in [{"action": "start"}] * 2 + [{"action": "place", "checkpoint": "c007"}] * 2:
            assert ask(server.url, "/press", press)[0] == 200
    assert events(surveyor) == ["survey", "placed", "lifted"]


def test_only_parts_that_changed_are_sent(surveyor):
    surveyor.start(size=3)
    with serving(surveyor) as server:
        parts = json.loads(ask(server.url, "/parts")[1])
        assert "No node is reporting" in parts["cautions"]["html"] and "never heard" in parts["fleet"]["html"]
        path = "/parts?" + "&".join(f"have={part['digest']}" for part in parts.values())
        assert ask(server.url, path)[1] == "{}"
        Surveyor(surveyor.log.folder).skip("c001", "From another process")
        changed = json.loads(ask(server.url, path)[1])
        assert "1 skipped" in changed["summary"]["html"] and "fleet" not in changed


def test_a_log_that_cannot_be_read_is_reported_to_the_page(surveyor):
    with serving(surveyor) as server:
        surveyor.log.path.unlink()
        assert ask(server.url, "/parts") == (500, "Cannot use the run log (No such file or directory).")


def test_the_command_serves_until_it_is_ended(surveyor, cli):
    command = [sys.executable, "-m", "fieldnet", "watch", surveyor.log.folder, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert ask(url, "/")[0] == 200
            taken = cli("watch", surveyor.log.folder, "--port", urlsplit(url).port)
            assert taken.code == 2 and "--port" in taken.err
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0


def test_the_qr_code_reads_back():
    url = "http://192.0.2.7:8765/?token=Zm9vYmFyYmF6cXV4LV8xMg"
    rows = [[cell in dark for cell in line] for line in qr_lines(url) for dark in ("▀█", "▄█")]
    picture = np.kron(255 - 255 * np.array(rows, np.uint8), np.ones((8, 8), np.uint8))
    assert cv2.QRCodeDetector().detectAndDecode(picture)[0] == url
