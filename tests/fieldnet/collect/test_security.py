"""The same rules on the embedded broker and on Mosquitto."""

import dataclasses
import shutil
import socket
import ssl
import stat

import pytest

from agent import wire
from agent.config import Secrets, parse_broker
from fieldnet.collect.broker import EmbeddedBroker, check_login
from fieldnet.collect.credentials import Credentials
from fieldnet.collect.mosquitto import mosquitto_files
from planner.errors import InputError
from tests.agent.test_formats import IDS
from tests.fieldnet.collect.rig import client, mosquitto
from tests.support import FIXTURES, wait_for

NODES = ["s1", "s2", *IDS]


@pytest.fixture(scope="module")
def credentials(tmp_path_factory):
    return Credentials.ensure(tmp_path_factory.mktemp("fleet") / "secrets")


@pytest.fixture(scope="module", params=["amqtt", "mosquitto"])
def url(request, credentials, tmp_path_factory):
    if request.param == "amqtt":
        with EmbeddedBroker("mqtts://127.0.0.1:0", credentials) as broker:
            yield broker.url
    else:
        with mosquitto(tmp_path_factory.mktemp("broker"), credentials, NODES) as (url, _):
            yield url


def node(url, credentials, name, **options):
    return client(url, [wire.topic(name, "receipt")], credentials.node(name), **options)


def collector(url, credentials):
    return client(url, ["fieldnet/+/up", "fieldnet/+/will"], credentials.collector())


def topics_until(connection, last_payload):
    heard = []
    wait_for(
        lambda: heard.extend(connection.poll(0.02)) or last_payload in [each.payload for each in heard], "the last"
    )
    return [each.topic for each in heard]


def test_a_node_publishes_only_as_itself(url, credentials):
    with collector(url, credentials) as listener:
        for name in ("s1", *IDS):
            with node(url, credentials, name) as sender:
                sender.publish(wire.topic("s2", "up"), b"as another")
                sender.publish(wire.topic(name, "up"), b"as itself")
                assert topics_until(listener, b"as itself") == [wire.topic(name, "up")]


def test_a_will_under_another_name_is_not_delivered(url, credentials):
    with collector(url, credentials) as listener:
        for name, payload in (("s2", b"another's"), ("s1", b"own")):
            with node(url, credentials, "s1", will=(wire.topic(name, "will"), payload)) as sender:
                sender.abort()
        assert topics_until(listener, b"own") == ["fieldnet/s1/will"]


def test_only_the_collector_confirms_and_a_node_reads_only_its_own(url, credentials):
    with (
        collector(url, credentials) as boss,
        node(url, credentials, "s2") as second,
        node(url, credentials, "s1") as first,
    ):
        first._client.subscribe([("fieldnet/s2/receipt", 0), ("#", 0)])
        first.publish("fieldnet/s2/receipt", b"from a node")
        first.publish("fieldnet/s1/up", b"sent")
        topics_until(boss, b"sent")
        for name in ("s2", "s1"):
            boss.publish(wire.topic(name, "receipt"), b"real")
        assert topics_until(second, b"real") == ["fieldnet/s2/receipt"]
        assert set(topics_until(first, b"real")) == {"fieldnet/s1/receipt"}


def test_a_wrong_login_is_refused_and_disturbs_nobody(url, credentials):
    own = credentials.node("s1")
    with collector(url, credentials) as listener, node(url, credentials, "s1") as sender:
        for wrong in (dataclasses.replace(own, password=credentials.node("s2").password), Secrets(ca_pem=own.ca_pem)):
            with client(url, secrets=wrong, name="s1") as refused:
                assert "refused the login" in refused.error
        sender.publish("fieldnet/s1/up", b"still here")
        assert topics_until(listener, b"still here") == ["fieldnet/s1/up"] and sender.sessions == 1


def test_another_fleets_broker_is_not_trusted_and_plain_text_is_not_served(url, credentials, tmp_path):
    with node(url, Credentials.ensure(tmp_path / "other"), "s1") as stranger:
        assert "not trusted" in stranger.error
    with client(url.replace("mqtts", "mqtt"), secrets=credentials.node("s1")) as plain:
        assert not plain.ready


def test_the_certificate_passes_the_strict_checks_of_newer_pythons(url, credentials):
    context = ssl.create_default_context(cadata=credentials.collector().ca_pem)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    with context.wrap_socket(
        socket.create_connection(parse_broker(url)[:2]), server_hostname="fieldnet-broker"
    ) as link:
        assert link.version() in ("TLSv1.2", "TLSv1.3")


def test_a_rotation_shuts_out_the_old_password(tmp_path):
    credentials = Credentials.ensure(tmp_path)
    old, other = credentials.node("s1"), credentials.node("s2")
    with EmbeddedBroker("mqtts://127.0.0.1:0", Credentials(tmp_path)) as broker:
        credentials.rotate("s1")
        with client(broker.url, secrets=old) as dead, node(broker.url, credentials, "s1") as spare:
            assert "refused" in dead.error and spare.ready
    assert Credentials.ensure(tmp_path).node("s2") == other


def test_secrets_are_private_and_mosquitto_gets_only_hashes(credentials):
    assert stat.S_IMODE(credentials.folder.stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in credentials.folder.iterdir()} == {0o600}
    files = mosquitto_files(credentials, NODES, "/srv")
    assert files == mosquitto_files(credentials, reversed(NODES), "/srv")
    assert credentials.node("s1").password not in "".join(files.values())


def test_the_stored_keys_give_the_same_passwords(credentials, tmp_path):
    folder = shutil.copytree(credentials.folder, tmp_path / "secrets")
    shutil.copy(FIXTURES / "formats" / "keys-1.json", folder / "keys.json")
    assert Credentials(folder).node("s1").password == "c8cf79f9e471bcaa9a0b675d8baef64b34422439"


@pytest.mark.parametrize(("url", "words"), [("mqtt://0.0.0.0:1883", "open to anyone"), ("mqtts://0.0.0.0", "secrets")])
def test_the_embedded_broker_is_never_open_off_loopback(url, words):
    with pytest.raises(InputError, match=words):
        EmbeddedBroker(url)


def test_no_password_crosses_a_network_in_clear(credentials):
    check_login("mqtt://127.0.0.1", credentials.collector())
    with pytest.raises(InputError, match="in clear"):
        check_login("mqtt://base.invalid", credentials.collector())
