"""Real brokers, agents and collectors for tests, all on loopback."""

import contextlib
import json
import socket
import subprocess
import sys
from collections import defaultdict

import shapely

from agent.config import NodeConfig, Secrets, parse_broker
from agent.mqtt import Connection
from fieldnet.collect.mosquitto import mosquitto_files
from planner.plan import Plan, Summary
from planner.request import Node, Requirements, SensorType
from planner.site import Site
from planner.support.files import write_atomic
from tests.support import ROOT, free_port, program, wait_for
from validation.log.runlog import Reading

AGENT = [sys.executable, "-c", "from agent.main import main; main()"]


class Clock:
    def __init__(self, now=0.0):
        self.now = now

    def __call__(self):
        return self.now


def plan_of(*ids):
    return Plan(
        method="manual",
        summary=Summary(**dict.fromkeys(Summary.model_fields, 0)),
        requirements=Requirements(sensors=[SensorType(k=1, sense_m=10, radio_m=10)]),
        nodes=[Node(id=each, role="sensor", x=1, y=1) for each in ids],
        site=Site("yard", shapely.box(0, 0, 5, 5), shapely.Polygon()),
    )


@contextlib.contextmanager
def process(*command, **options):
    with subprocess.Popen([str(word) for word in command], cwd=ROOT, **options) as child:
        try:
            yield child
        finally:
            child.kill()


def listens(url):
    with contextlib.suppress(OSError), socket.create_connection(parse_broker(url)[:2]):
        return True


@contextlib.contextmanager
def mosquitto(folder, credentials=None, nodes=(), port=None):
    """Yields the URL and the process. With credentials, it runs on the files that a base station gets."""
    port = port or free_port()
    files = {"mosquitto.conf": f"listener {port} 127.0.0.1\nallow_anonymous true\n"}
    if credentials:
        files = mosquitto_files(credentials, nodes, folder, bind="127.0.0.1", port=port, user="root")
    for name, text in files.items():
        write_atomic(folder / name, text, mode=0o600)
    url = f"{'mqtts' if credentials else 'mqtt'}://127.0.0.1:{port}"
    with process(program("mosquitto"), "-c", folder / "mosquitto.conf", stderr=subprocess.DEVNULL) as child:
        wait_for(lambda: listens(url), "Mosquitto")
        yield url, child


@contextlib.contextmanager
def client(url, topics=("unused",), secrets=None, will=None, name="probe"):
    connection = Connection(url, secrets or Secrets(), name, topics, will)
    wait_for(lambda: (connection.poll(0.02), connection.ready or connection.error)[1], "the broker's answer")
    try:
        yield connection
    finally:
        connection.close()


def install(folder, config: NodeConfig, secrets=None):
    write_atomic(folder / "config.json", config.to_text())
    if secrets:
        write_atomic(folder / "secrets.json", secrets.to_text(), mode=0o600)
    return folder / "config.json"


def readings(log, kind=object):
    return [each for each in log.reader() if isinstance(each, Reading) and isinstance(each.body, kind)]


def numbers_in_file(log):
    """Sequence numbers by boot, straight from the lines, so that the reader's own de-duplication hides nothing."""
    numbers = defaultdict(list)
    for line in log.path.read_bytes().split(b"\n")[1:-1]:
        with contextlib.suppress(ValueError):
            record = json.loads(line)
            if record.get("seq") and record["kind"] != "overflow":
                numbers[record["boot"]].append(record["seq"])
    return numbers
