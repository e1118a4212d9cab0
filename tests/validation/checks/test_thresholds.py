"""Each threshold on beacons, the period and the nodes, from just inside and just outside."""

import pytest

from agent.messages import Health, Heard, Links, Sightings, Status
from tests.validation.field import chain_plan, layout
from tests.validation.mesh import BRIDGE, Mesh
from validation.log.runlog import Reading


def unprobed(share=1.0, plan=None):
    return Mesh(plan, share, old="all")


def dip(mesh, seconds, share=0, pair=BRIDGE):
    mesh.shares[pair] = share
    mesh.run(seconds).shares.clear()
    return mesh


def condition(mesh, node=4):
    return mesh.analysis().conditions[node]


@pytest.mark.parametrize(("share", "outcome"), [(0.5, "fail"), (0.52, "marginal"), (0.89, "marginal"), (0.9, "pass")])
def test_delivery_without_probes(share, outcome):
    assert unprobed(share).run(300).outcome == outcome


@pytest.mark.parametrize(("share", "up"), [(0.25, False), (0.27, True)])
def test_a_poor_slot_of_a_usable_link(share, up):
    assert (dip(unprobed().run(150), 30, share).run(150).network.uptime == 1) == up


@pytest.mark.parametrize(("poor_slots", "up"), [(6, True), (7, False)])
def test_a_poor_stretch_that_the_slots_about_it_cannot_vouch_for(poor_slots, up):
    assert (dip(unprobed().run(300), 30 * poor_slots, 0.28).run(300).network.uptime == 1) == up


@pytest.mark.parametrize(("beacons", "state"), [(9, "unmeasured"), (10, "good")])
def test_fewest_beacons_that_measure_a_link(beacons, state):
    mesh = Mesh(layout([(10, 5), (30, 5)]))
    for node, other in (("n0", "n1"), ("n1", "n0")):
        mesh.say(node, Links(30.0, beacons, (Heard(other, beacons, beacons),)))
    assert mesh.link("n0", "n1").state == state


@pytest.mark.parametrize(("share", "up"), [(0, False), (0.05, True)])
def test_a_silent_window_is_an_outage(share, up):
    assert (dip(unprobed().run(40), 10, share).run(40).network.uptime == 1) == up


@pytest.mark.parametrize(("slots", "outcome"), [(19, "fail"), (20, "pass")])
def test_required_uptime(slots, outcome):
    assert dip(Mesh().run(30), 30).run(30 * (slots - 2)).outcome == outcome


@pytest.mark.parametrize(("slots", "outcome"), [(19, "unmeasured"), (20, "pass")])
def test_required_uptime_when_reports_are_missing(slots, outcome):
    mesh = Mesh().run(30)
    mesh.mute = {"n4"}
    mesh.run(30).mute = set()
    assert mesh.run(30 * (slots - 2)).outcome == outcome


@pytest.mark.parametrize(("split_s", "outcome"), [(60, "pass"), (90, "fail")])
def test_spare_slots_of_a_survey_however_long_the_collector_runs_on(split_s, outcome):
    assert dip(Mesh().run(30).stops(60), split_s).stops(60).run(1800).outcome == outcome


@pytest.mark.parametrize(("slots", "state", "limit"), [(9, "marginal", "unmeasured"), (10, "good", "pass")])
def test_steady_uptime_of_a_link(slots, state, limit):
    mesh = Mesh(layout([(5, 5), (25, 5), (15, 15)], size=(30, 20), connectivity=2))
    dip(mesh.run(30), 10).run(30 * slots - 40)
    assert (mesh.link().state, mesh.analysis().network.criteria[1].outcome) == (state, limit)


@pytest.mark.parametrize(("longer", "busy"), [(0.55, True), (0.53, False)])
def test_a_channel_is_busy_where_long_and_short_links_deliver_alike(longer, busy):
    mesh = Mesh(layout([(0, 5), (10, 5), (30, 5)], radio_m=21), share=0.85)
    mesh.shares[BRIDGE] = longer
    assert mesh.run(300).network.busy == busy


@pytest.mark.parametrize(("share", "busy"), [(0.89, True), (0.9, False)])
def test_and_under_nine_tenths(share, busy):
    assert Mesh(share=share).run(300).network.busy == busy


@pytest.mark.parametrize(("seconds", "outcome"), [(53, "unmeasured"), (54, "pass")])
def test_shortest_period_is_nine_tenths_of_sixty_beacons(seconds, outcome):
    mesh = Mesh(layout([(10, 5), (30, 5)]))
    for _ in range(seconds):
        mesh.now += 1
        for node, other in (("n0", "n1"), ("n1", "n0")):
            mesh.say(node, Links(1.0, 1, (Heard(other, 1, 1),)))
    assert mesh.outcome == outcome


@pytest.mark.parametrize(("together_s", "outcome"), [(110, "unmeasured"), (130, "pass")])
def test_a_late_node_must_run_for_as_long_as_it_was_late(together_s, outcome):
    assert Mesh().switch("n2", on=False).stops(120).switch("n2", on=True).stops(together_s).outcome == outcome


@pytest.mark.parametrize(("lasting_s", "outcome"), [(300, "pass"), (310, "fail")])
def test_taking_down_may_last_five_minutes(lasting_s, outcome):
    mesh = Mesh().run(60)
    for node in ("n1", "n2", "n3"):
        mesh.say(node, Status("stopped"))
    assert mesh.switch("n1 n2 n3", on=False).run(lasting_s).outcome == outcome


@pytest.mark.parametrize(("stopped", "outcome"), [("n1 n2", "fail"), ("n1 n2 n3", "pass")])
def test_taking_down_needs_most_nodes(stopped, outcome):
    mesh = Mesh(layout([(x, 5) for x in (10, 30, 50, 70)], radio_m=21, size=(80, 10))).run(60)
    for node in stopped.split():
        mesh.say(node, Status("stopped"))
    assert mesh.switch(stopped, on=False).run(60).outcome == outcome


@pytest.mark.parametrize(("quiet_s", "state"), [(30, "live"), (31, "dead")])
def test_patience_with_a_quiet_node(quiet_s, state):
    mesh = Mesh().run(60).switch("n4", on=False).run(30)
    mesh.say("n0", Sightings(1.0, 1), mesh.now + quiet_s - 30)
    assert condition(mesh).state == state


@pytest.mark.parametrize(("ago_s", "state"), [(5, "live"), (6, "silent")])
def test_a_clean_stop_counts_after_half_a_window(ago_s, state):
    mesh = Mesh().run(60)
    mesh.say("n4", Status("stopped"))
    mesh.say("n0", Sightings(1.0, 1), mesh.now + ago_s)
    assert condition(mesh).state == state


@pytest.mark.parametrize(("before_s", "state"), [(5, "live"), (6, "silent")])
def test_so_does_a_last_will_before_the_others_come_to_a_clean_stop(before_s, state):
    mesh = Mesh().run(60)
    mesh.say("n4", Status("lost"))
    for node in ("n0", "n1", "n2", "n3"):
        mesh.say(node, Status("stopped"), mesh.now + before_s)
    assert condition(mesh).state == state


@pytest.mark.parametrize(("unheard_s", "state"), [(15, "silent"), (16, "dead")])
def test_a_node_that_was_heard_lately_is_not_dead(unheard_s, state):
    mesh = Mesh(chain_plan())
    mesh.mute = {"n4"}
    mesh.run(80).switch("n4", on=False).run(10).say("n0", Sightings(1.0, 1), mesh.now + unheard_s - 10)
    assert condition(mesh).state == state


@pytest.mark.parametrize(("blank", "state"), [(89, "live"), (90, "blind")])
def test_mostly_blank_frames(blank, state):
    mesh = Mesh()
    mesh.blank = {"n4": blank}
    assert condition(mesh.run(60)).state == state


@pytest.mark.parametrize(("frames", "state"), [(2, "live"), (3, "blind")])
def test_fewest_blank_frames_that_show_blindness(frames, state):
    mesh = Mesh()
    mesh.say("n4", Sightings(2.0, frames, blank=frames))
    assert condition(mesh).state == state


@pytest.mark.parametrize(
    ("others", "state", "view"), [(37, "blind", "dark"), (38, "live", "dark"), (90, "live", "night")]
)
def test_dusk_is_when_half_of_all_frames_are_blank(others, state, view):
    mesh = Mesh().run(60)
    mesh.blank = dict.fromkeys(mesh.at, others) | {"n4": 100}
    found = condition(mesh.run(40))
    assert (found.state, found.view) == (state, view)


@pytest.mark.parametrize(
    ("pace_s", "ago_s", "view"), [(2, 30, "clear"), (2, 31, "no frames"), (20, 60, "clear"), (20, 61, "no frames")]
)
def test_frames_that_have_stalled(pace_s, ago_s, view):
    mesh = Mesh()
    mesh.mute = {"n4"}
    mesh.run(150).mute = set()
    for earlier in range(3):
        mesh.say("n4", Sightings(2.0, 4), mesh.now - ago_s - earlier * pace_s)
    mesh.say("n4", Health())
    assert condition(mesh).view == view


@pytest.mark.parametrize(("together_s", "doubled"), [(10, False), (11, True)])
def test_two_agents_under_one_id(together_s, doubled):
    mesh = Mesh().run(60)
    mesh.boots["n4"] = "clone.1"
    for time_s in (mesh.now - together_s, mesh.now):
        mesh.say("n4", Health(), time_s)
    assert ("node ids" in [each.name for each in mesh.report().criteria]) == doubled


@pytest.mark.parametrize(("error_s", "state"), [(5, "live"), (5.1, "dead")])
def test_a_reading_must_be_timed_to_five_seconds(error_s, state):
    mesh = Mesh().switch("n4", on=False).run(60)
    mesh.records.append(Reading("n4", mesh.now, error_s, "a.1", 1, 0.0, Health()))
    assert condition(mesh).state == state
