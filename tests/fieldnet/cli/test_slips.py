"""Slips of a first day with a fleet, each of which is told what to type."""

from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nodes = "".join(f'[[nodes]]\nid = "s00{n}"\nhost = "127.0.0.{n}:9"\n' for n in (1, 2))
    Path("inventory.toml").write_text(f'[base]\nnode = "s001"\n{nodes}')


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("fleet run s002 uptime", "Write --only s002"),
        ("fleet run --only s001,s002 uptime", "with no commas"),
        ("init trial --site examples/outdoor-trial/yard.geojson", "fieldnet init --examples"),
    ],
)
def test_a_slip_is_refused_with_what_to_type(cli, words, advice):
    outcome = cli(*words.split())
    assert outcome.code == 2 and advice in outcome.err


@pytest.mark.parametrize(("flags", "warned"), [((), True), (("--broker", "mqtt://127.0.0.1:9"), False)])
def test_an_inventory_that_goes_unused_is_mentioned(cli, monkeypatch, flags, warned):
    monkeypatch.setattr("fieldnet.collect.snapshot.snapshot", lambda *arguments: b"frame")
    outcome = cli("snapshot", "s002", *flags)
    assert (outcome.code, "add -i inventory.toml" in outcome.err) == (0, warned)
