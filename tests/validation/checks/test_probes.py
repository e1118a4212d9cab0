"""Connected means that data gets through: probes, the broker and cells."""

import pytest

from agent.messages import Status
from tests.validation.field import grid_plan
from tests.validation.mesh import BRIDGE, Mesh
from validation.render import write_renderings


def blocked(mesh):
    mesh.answers[BRIDGE] = 0
    return mesh


def test_a_probed_network_passes_with_its_round_trips_and_no_remark():
    mesh = Mesh().run(60)
    assert mesh.detail == "All 5 nodes formed one network in 100 % of 2 time slots."
    assert (mesh.outcome, mesh.link().answered, mesh.link().rtt_ms) == ("pass", 1, 3)


@pytest.mark.parametrize("cut_off", [(), ("n2", "n3", "n4")])
def test_a_bridge_that_passes_beacons_but_no_unicast_fails_and_is_named(cut_off, tmp_path):
    mesh = blocked(Mesh())
    mesh.mute = set(cut_off)
    report = mesh.run(60).report()
    assert report.verdict == "fail" and "pass beacons but no unicast: n1–n2." in report.headline
    assert mesh.found == [("unicast", ("n1", "n2"))]
    write_renderings(report, tmp_path, ["html"])
    assert "passes beacons but no unicast; would join two partitions" in (tmp_path / "report.html").read_text()


def test_such_a_link_is_named_even_where_the_mesh_can_spare_it():
    mesh = blocked(Mesh(grid_plan())).run(60)
    assert (mesh.outcome, mesh.found) == ("marginal", [("unicast", ("n1", "n2"))])


@pytest.mark.parametrize(("share", "named"), [(0.5, False), (0.55, True)])
def test_a_link_that_loses_half_its_beacons_too_is_only_down(share, named):
    mesh = blocked(Mesh())
    mesh.shares[BRIDGE] = share
    assert (mesh.run(60).outcome, mesh.link().beacons_only) == ("fail", named)


@pytest.mark.parametrize(
    ("answered", "outcome"), [(0.25, "fail"), (0.27, "marginal"), (0.89, "marginal"), (0.9, "pass")]
)
def test_the_share_of_probes_that_is_answered(answered, outcome):
    mesh = Mesh(probes=10)
    mesh.answers[BRIDGE] = answered
    assert mesh.run(300).outcome == outcome


@pytest.mark.parametrize(("share", "outcome"), [(0.25, "fail"), (0.27, "marginal"), (0.69, "marginal"), (0.7, "pass")])
def test_lost_beacons_matter_less_where_retries_get_the_probes_through(share, outcome):
    assert Mesh(share=share).run(300).outcome == outcome


@pytest.mark.parametrize(("probes", "outcome"), [(0, "unmeasured"), (1.4, "unmeasured"), (1.7, "fail")])
def test_it_takes_ten_lost_probes_to_call_a_link_down_and_an_answer_to_call_it_up(probes, outcome):
    assert blocked(Mesh(probes=probes)).run(30).outcome == outcome


def test_with_many_neighbours_a_slot_borrows_the_probes_of_those_about_it():
    assert Mesh(probes=0.1).run(900).outcome == "pass"
    assert blocked(Mesh(probes=0.1)).run(900).outcome == "fail"
    assert blocked(Mesh(probes=0.2).run(3000)).run(450).outcome == "fail"


@pytest.mark.parametrize(("answered", "uptime"), [(0, 30 / 31), (0.1, 1)])
def test_a_sound_link_may_have_a_poor_slot_but_not_a_dead_one(answered, uptime):
    mesh = Mesh().run(450)
    mesh.answers[BRIDGE] = answered
    mesh.run(30).answers.clear()
    assert mesh.run(450).network.uptime == pytest.approx(uptime)


@pytest.mark.parametrize(("dead_s", "outcome"), [(10, "marginal"), (20, "fail"), (30, "fail")])
def test_unicast_that_keeps_stopping_fails_although_each_slot_has_answers(dead_s, outcome):
    mesh = Mesh().run(40)
    for _ in range(5):
        blocked(mesh).run(dead_s).answers.clear()
        mesh.run(60 - dead_s)
    assert mesh.run(20).outcome == outcome


@pytest.mark.parametrize(("probes", "outcome"), [(9, "pass"), (10, "fail")])
def test_answers_that_cease_just_before_the_end_fail_the_link(probes, outcome):
    assert blocked(Mesh(probes=probes).run(290)).run(10).outcome == outcome


@pytest.mark.parametrize(("old", "whose"), [("all", "any node, so the"), (["n2"], "n2, so their")])
def test_agents_without_probes_are_judged_by_beacons_with_a_remark(old, whose):
    mesh = blocked(Mesh(old=old)).run(60)
    assert mesh.outcome == "pass" and f"No unicast probes came from {whose} links" in mesh.detail


def test_in_a_mixed_fleet_the_links_between_probing_agents_are_still_probed():
    assert blocked(Mesh(old=["n0", "n4"])).run(60).outcome == "fail"


@pytest.mark.parametrize("old", ["all", ()])
def test_a_node_that_never_reached_the_broker_earns_no_network(old):
    report = Mesh(old=old).run(60).pulled("n4").report()
    (check,) = (each for each in report.criteria if each.name == "connectivity")
    assert check.outcome == "unmeasured" and "Nothing from n4 reached the broker" in check.detail
    assert any("why n4 cannot reach the broker" in action for action in report.actions)
    assert Mesh(old=old).run(60).pulled("n4", but=1).outcome == "pass"


@pytest.mark.parametrize(
    ("nodes", "cut_s", "outcome"), [("n4", 120, "pass"), ("n4", 130, "unmeasured"), ("n0 n1 n2 n3 n4", 300, "pass")]
)
def test_nor_does_one_that_lost_its_route_while_the_collector_went_on(nodes, cut_s, outcome):
    mesh = Mesh().run(60)
    before = len(mesh.records)
    for at, record in enumerate(mesh.stops(cut_s).records[before:], before):
        if getattr(record, "node", None) in nodes.split():
            mesh.records[at] = record._replace(pulled=True)
    assert mesh.outcome == outcome


@pytest.mark.parametrize(("replayed", "outcome"), [(False, "pass"), (True, "unmeasured")])
def test_a_note_of_contact_shows_that_it_did(replayed, outcome):
    mesh = Mesh().run(60)
    mesh.say("n4", Status("online", replayed=replayed))
    assert mesh.pulled("n4").outcome == outcome


@pytest.mark.parametrize(("old", "outcome"), [((), "pass"), (["n1"], "unmeasured")])
def test_with_no_collector_at_all_only_probes_can_show_a_network(old, outcome):
    mesh = Mesh(old=old).run(60)
    assert mesh.pulled(*mesh.at).outcome == outcome


def two_cells():
    mesh = Mesh()
    mesh.cells = {node: f"02:00:00:00:00:0{int(node > 'n1')}" for node in mesh.at}
    return mesh


def test_a_split_cell_is_read_from_the_bssids():
    mesh = two_cells()
    mesh.shares[BRIDGE] = 0
    assert (mesh.run(60).outcome, mesh.found) == ("fail", [("cell", ("n0", "n1"))])
    assert "2 ad-hoc cells. Outside the largest: n0, n1." in mesh.detail


def test_bssids_that_differ_while_data_gets_through_are_only_remarked_on():
    mesh = two_cells().run(60)
    assert (mesh.outcome, mesh.found, len(mesh.network.cells)) == ("marginal", [], 2)
    mesh.cells = dict.fromkeys(mesh.at, "02:00:00:00:00:01")
    assert (mesh.run(10).outcome, mesh.network.cells) == ("pass", {})


def test_the_old_bssid_of_a_dead_node_makes_no_cell():
    assert two_cells().run(60).switch("n0 n1", on=False).run(60).network.cells == {}
