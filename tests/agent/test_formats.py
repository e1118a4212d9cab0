"""Messages, topics and a node's files."""

import copy
import json
import random

import pytest

from agent import wire
from agent.config import CameraConfig, GpsConfig, NodeConfig, RadioConfig, Secrets, load_config, load_secrets
from agent.errors import AgentError, Malformed, Unknown
from agent.messages import (
    DriverState,
    Gap,
    Health,
    Heard,
    Links,
    Marker,
    Message,
    Overflow,
    Position,
    Sightings,
    Status,
    Thing,
)
from agent.ranges import Ranges
from agent.records import build, dumps, loads
from tests.support import FIXTURES

BODIES = [
    Status("online", 90.0, "4X4_250"),
    Sightings(1.5, 4, (Marker(7, 3, 359.5, 2.0, 0.1),), (Thing("person", 2, 10.0, 20.0, 0.8),)),
    Links(10.0, 20, (Heard("<script>", 19, 20, -61.5), Heard("é", 1, 20)), 2, "02:00:00:00:00:01"),
    Position(-0.2, -78.5, 4.5, 30),
    Health((DriverState("gps", False, "no fix"),), 51.2, False, 900.0, 3),
    Overflow((Gap("a.b", 1, 9),)),
]
IDS = [
    "<script>",
    "=1+1",
    "a/b #",
    "../x",
    "$(x)",
    "+",
    "#",
    "~2f",
    "/",
    "fieldnet.collector",
    "%u",
    "a\u00a0b",
    "🌲" * 64,
]


@pytest.mark.parametrize("body", BODIES, ids=lambda body: type(body).__name__)
def test_a_message_survives_the_wire(body):
    message = Message("a.b", 5, 12.25, body)
    back = Message.from_json(loads(dumps(message.to_json())))
    assert back == message and type(back.body) is type(body)


def test_a_mangled_message_is_refused_or_well_formed():
    rng, refused = random.Random(1), 0
    wrong = [None, True, -1, 1e400, float("nan"), 10**30, "", "\ud800", [], {}, [[]], {"a": 1}]
    for _ in range(2000):
        data = holder = loads(dumps(Message("a.b", 5, 12.25, rng.choice(BODIES)).to_json()))
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.8):
                break
            holder = holder[key]
        holder[key] = copy.deepcopy(rng.choice(wrong))
        try:
            json.dumps(Message.from_json(data).to_json(), allow_nan=False, ensure_ascii=False).encode()
        except Malformed:
            refused += 1
    assert refused > 1500


@pytest.mark.parametrize(
    "body",
    [
        Sightings(1, 2, (Marker(7, 3, 0, 1),)),
        Sightings(1, 2, (Marker(7, 2, 0, 1), Marker(7, 2, 0, 1))),
        Links(1, 2, (Heard("a", 3, 2),)),
        Links(1, 2, (Heard("a", 2, 2), Heard("a", 2, 2))),
    ],
)
def test_counts_that_would_inflate_the_evidence_are_refused(body):
    with pytest.raises(Malformed):
        Message.from_json(loads(dumps(Message("a.b", 1, 0, body).to_json())))


@pytest.mark.parametrize("change", [{"v": 2}, {"kind": "weather"}])
def test_later_versions_and_kinds_are_unknown(change):
    with pytest.raises(Unknown):
        Message.from_json(Message("a.b", 1, 0, BODIES[0]).to_json() | change)


def test_any_id_is_one_plain_topic_level():
    tokens = {wire.token(node) for node in IDS}
    assert len(tokens) == len(IDS) and not set("".join(tokens)) & set("/+#$%.: ")
    assert [wire.parse_topic(wire.topic(node, "up"))[0] for node in IDS] == IDS
    for second_spelling in ("fieldnet/~61/up", "fieldnet/~ff/up", "fieldnet//up", "fieldnet/~00/up"):
        with pytest.raises(Unknown):
            wire.parse_topic(second_spelling)


def test_ranges_behave_as_a_set():
    rng, ranges, plain = random.Random(2), Ranges(), set()
    for _ in range(300):
        first = rng.randrange(600)
        new = set(range(first, first + rng.randint(1, 5)))
        assert ranges.add(first, max(new)) == len(new - plain)
        plain |= new
        assert {number for number in range(610) if number in ranges} == plain


def test_the_stored_config_and_secrets_open():
    config = load_config(FIXTURES / "formats" / "node-1.json")
    camera = CameraConfig(circle_px=(820, 616, 600), heading_deg=90)
    assert config == NodeConfig("a/b #", "mqtts://base", camera, RadioConfig(), GpsConfig(), "state")
    secrets = load_secrets(FIXTURES / "formats" / "node-secrets-1.json")
    assert secrets == Secrets("s1", "example-password", "example-key")
    assert "example" not in repr(secrets)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"camera": {"heading": 3}}, "Did you mean 'heading_deg'"),
        ({"camera": {"dictionary": "4x5_50"}}, "marker dictionary"),
        ({"camera": {"circle_px": [1, 2]}}, "a list of 3"),
        ({"radio": {"port": 70000}}, "radio.port = 70000 should be a whole number from 1 to 65535"),
        ({"broker": "http://base"}, "mqtts://HOST"),
        ({"broker": "mqtt://me:hunter2@base"}, "holds a login"),
        ({"node": "a\nb"}, "printable"),
    ],
)
def test_a_bad_config_names_its_fault(change, words):
    with pytest.raises(Malformed, match=words) as caught:
        build(NodeConfig, {"node": "s1", "broker": "mqtt://127.0.0.1"} | change)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("text", [None, "", "{", "[]", '{"format": "fieldnet-node/2"}'])
def test_a_bad_config_file_is_named(tmp_path, text):
    if text is not None:
        (tmp_path / "config.json").write_text(text)
    with pytest.raises(AgentError, match=r"config\.json: "):
        load_config(tmp_path / "config.json")
