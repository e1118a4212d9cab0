from types import SimpleNamespace

import pytest

from fieldnet.deploy.checkup import fleet_status

WELL = {"drivers": [], "connected": True, "uptime_s": 60, "spooled": 0, "blank": False, "neighbours": ["n2"]}


def status(*cards):
    """Each card is the node that it was deployed as, and what its health report has beside that of a well one."""
    entries = [
        SimpleNamespace(
            id=f"n{number}", host="pi", node=node, health=WELL | health, digests={"agent.pyz": "a"}, running=True
        )
        for number, (node, health) in enumerate(cards, 1)
    ]
    fleet = SimpleNamespace(
        inventory=SimpleNamespace(base_machine=None, mesh=None),
        nodes=lambda only: entries,
        target=lambda entry: SimpleNamespace(inspect=lambda: SimpleNamespace(supervised=False, **vars(entry))),
    )
    return fleet_status(fleet)


@pytest.mark.parametrize(
    ("health", "words"),
    [
        ({"blank": True}, "sees nothing"),
        ({"neighbours": []}, "hears nobody"),
        ({"under_voltage": True}, "voltage"),
        ({"connections": 6}, "cloned card"),
    ],
)
def test_status_names_a_node_that_runs_to_no_use(health, words):
    (node,) = status(("n1", health))
    assert not node.ok and [words in fault for fault in node.faults] == [True]


@pytest.mark.parametrize("health", [{}, {"blank": None, "neighbours": None}, {"connections": 5}])
def test_a_well_node_or_one_that_has_yet_to_count_is_not_named(health):
    assert status(("n1", health))[0].ok


def test_a_second_card_of_one_node_is_called_a_clone_and_a_swapped_one_is_not():
    assert "cloned card" in status(("n1", {}), ("n1", {}))[1].faults[0]
    assert [node.faults for node in status(("n2", {}), ("n1", {}))] == [("deployed as 'n2'",), ("deployed as 'n1'",)]
