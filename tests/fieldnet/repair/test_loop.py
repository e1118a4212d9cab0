"""Each kind of fault, through the whole loop: simulate, diagnose, repair, and simulate again in the same world."""

import pytest

from fieldnet.repair import plan_repair
from fieldnet.sim.run import simulate
from planner.request import Options
from tests.fieldnet.sim.scenes import field, sensor
from validation.validate import judge_run


def yard(radio_m):
    """Two pairs of cameras, each pair needed for its half of the ground. The pairs are 13 m apart at the nearest."""
    nodes = [sensor("a", 6, 6), sensor("b", 12, 10), sensor("c", 24, 5), sensor("d", 30, 10)]
    return field(nodes, size=(36, 16), camera={"k": 2, "sense_m": 16, "radio_m": radio_m})


@pytest.mark.parametrize(
    ("fault", "kind", "nodes", "actions"),
    [
        ("dead:a", "dead", "a", ["replace"]),
        ("blind:c", "blind", "c", ["clean"]),
        ("moved:b:15,3", "misplaced", "b", ["move"]),
        ("swapped:a,d", "swapped", "ad", ["keep"]),
        ("obstacle:2,8,9,9", "obstacle", None, None),
        ("radio:0.6", "cut", None, None),  # One dead link does not show a short range.
        ("radio:0.45", "radio", None, None),
        ("sense:0.6", "sense", None, None),
    ],
)
def test_a_fault_is_diagnosed_and_repaired(tmp_path, fault, kind, nodes, actions):
    plan = yard(19 if kind == "radio" else 13)
    assert not plan.notes
    simulate(plan, tmp_path / "first", [fault])
    report = judge_run(tmp_path / "first")
    assert report.findings[0].kind == kind
    assert report.verdict != "pass" or kind == "swapped"

    repair = plan_repair(report, options=Options(effort=0.1))
    if nodes:
        assert report.findings[0].nodes == tuple(nodes)
        assert [(step.action, step.nodes) for step in repair.steps] == [(action, tuple(nodes)) for action in actions]
    else:
        assert {step.action for step in repair.steps} in ({"add"}, {"move"}, {"add", "move"})
    simulate(repair.plan, tmp_path / "second", seed=1, world=tmp_path / "first")
    assert judge_run(tmp_path / "second").verdict == "pass"
