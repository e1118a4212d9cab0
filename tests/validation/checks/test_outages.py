"""Reboots, batteries, nights and pauses: what is excused, and each cap from both sides."""

import pytest

from tests.validation.field import chain_plan, layout
from tests.validation.mesh import BRIDGE, Mesh
from validation.render import write_renderings
from validation.summary import headline

HOUR_S = 3600
ALL = "n0 n1 n2 n3 n4"


def begun(plan=None, seconds=300):
    return Mesh(plan).run(30).stops(seconds)


def pair():
    return layout([(10, 5), (30, 5)], sense_m=15, radio_m=21, size=(40, 10))


def excused(mesh):
    return [(each.kind, round(each.end_s - each.start_s)) for each in mesh.network.excused]


def test_one_reboot_and_one_change_of_battery_pass_and_are_stated(tmp_path):
    mesh = begun().outage("n2", 60).stops(600).outage("n2", 300).stops(300)
    assert (mesh.outcome, mesh.found) == ("pass", []) and "Excused: 6 min for restarts of n2." in mesh.detail
    write_renderings(mesh.report(), tmp_path, ["html"])
    assert (tmp_path / "report.html").read_text().count("as a restart") == 2


@pytest.mark.parametrize("outages", [1, 2, 3, 5])
@pytest.mark.parametrize("afterwards_s", [0, 2 * HOUR_S])
def test_a_bridge_that_is_off_for_38_percent_of_the_survey_never_passes(outages, afterwards_s):
    mesh = Mesh().run(30)
    for _ in range(outages):
        mesh.stops(190).outage("n2", 240).stops(200)
    assert (mesh.run(afterwards_s).outcome, mesh.found) == ("unmeasured", [("restarts", ("n2",))])


@pytest.mark.parametrize(("nodes", "off_s", "outcome"), [("n2 n2 n3 n3", 40, "pass"), ("n2 n2 n2", 90, "unmeasured")])
def test_each_node_is_excused_two_restarts(nodes, off_s, outcome):
    mesh = begun()
    for node in nodes.split():
        mesh.outage(node, off_s).stops(330)
    assert (mesh.outcome, len(mesh.network.excused)) == (outcome, 2 * len(set(nodes.split())))


@pytest.mark.parametrize(("third_at_h", "restarts"), [(11.9, 2), (12.1, 3)])
def test_and_two_more_in_each_twelve_hours(third_at_h, restarts):
    mesh = Mesh().run(30)
    start_s = mesh.now
    mesh.stops(300).outage("n2", 50).stops(300).outage("n2", 50).stops(300)
    mesh.outage(ALL, start_s + third_at_h * HOUR_S - 60 - mesh.now).run(30).stops(30)
    assert [kind for kind, _ in excused(mesh.outage("n2", 80).stops(60))].count("restart") == restarts


@pytest.mark.parametrize(("off_s", "outcome"), [(620, "pass"), (630, "fail")])
def test_a_restart_may_take_ten_minutes(off_s, outcome):
    assert begun(pair(), 900).outage("n1", off_s).stops(900).outcome == outcome


@pytest.mark.parametrize(("off_s", "outcome"), [(280, "pass"), (290, "unmeasured")])
def test_restarts_may_take_30_percent_of_the_survey(off_s, outcome):
    assert begun().outage("n2", off_s).stops(400).run(600).outcome == outcome


@pytest.mark.parametrize(("off_s", "outcome"), [(180, "pass"), (200, "unmeasured")])
def test_all_restarts_but_the_longest_may_take_a_tenth(off_s, outcome):
    assert begun().outage("n1", 300).stops(600).outage("n2", off_s).stops(600).run(600).outcome == outcome


def test_nodes_that_take_turns_to_reboot_do_not_pass():
    mesh = Mesh().run(30)
    for node in ["n1", "n2", "n3"] * 2:
        mesh.stops(180).outage(node, 140).stops(190)
    assert (mesh.outcome, mesh.found[0][0]) == ("unmeasured", "restarts")


@pytest.mark.parametrize(("idle_s", "outcome"), [(1200, "pass"), (1210, "fail")])
def test_a_last_visit_after_a_long_gap_does_not_thin_out_the_splits_of_the_survey(idle_s, outcome):
    mesh = begun(pair())
    mesh.shares[frozenset(mesh.at)] = 0
    mesh.run(90).shares.clear()
    assert mesh.stops(300).run(idle_s).stops(20).outcome == outcome


def test_nor_its_restarts():
    assert begun(pair()).outage("n1", 400).stops(300).run(1500).stops(20).outcome == "unmeasured"


def test_the_headline_of_a_pass_states_the_excused_time():
    analysis = begun().outage("n2", 110).stops(300).analysis().network
    assert "apart from 2 min of excused time." in headline(analysis.criteria, excused=analysis.network.excused)


@pytest.mark.parametrize(("run_s", "off_s", "kept"), [(200, 110, 1), (200, 120, 0), (700, 280, 1), (700, 290, 0)])
def test_and_as_much_of_a_run_with_no_survey_or_two_minutes(run_s, off_s, kept):
    assert len(Mesh().run(run_s - 100).outage("n2", off_s).run(100).network.excused) == kept


@pytest.mark.parametrize(("after_s", "outcome"), [(20, "unmeasured"), (50, "pass")])
def test_restarts_may_not_hide_most_slots(after_s, outcome):
    assert Mesh().run(20).outage("n2", 110).run(after_s).outcome == outcome


def night(mesh, hours=15, apart_s=60, nodes=ALL):
    for node in nodes.split():
        mesh.switch(node, on=False).run(apart_s)
    mesh.now += hours * HOUR_S
    for node in nodes.split():
        mesh.switch(node, on=True).run(apart_s)
    return mesh


@pytest.mark.parametrize("apart_s", [0, 60])
def test_a_fleet_that_is_off_for_the_night_needs_no_command(apart_s):
    mesh = night(begun(), apart_s=apart_s).run(10).stops(300)
    assert (mesh.outcome, mesh.network.uptime) == ("pass", 1) and " h with the whole fleet off." in mesh.detail
    assert all(node.uptime == 1 for node in mesh.report().nodes)


def test_nor_does_a_round_in_which_each_node_is_off_in_its_turn():
    mesh = begun()
    for node in mesh.at:
        mesh.outage(node, 120).run(60)
    assert (mesh.stops(300).outcome, excused(mesh)) == ("pass", [("fleet off", 850)])


@pytest.mark.parametrize(("between_s", "kind"), [(610, "fleet off"), (620, "restart")])
def test_outages_more_than_ten_minutes_apart_are_no_round(between_s, kind):
    assert excused(begun(pair()).outage("n0", 60).run(between_s).outage("n1", 60).stops(300))[0][0] == kind


@pytest.mark.parametrize(("base", "outcome"), [("n0", "pass"), (None, "fail")])
def test_only_the_base_station_may_stay_on(base, outcome):
    mesh = begun(chain_plan(base=base) if base else None).outage("n1 n2 n3 n4", 1200).stops(300)
    assert mesh.outcome == outcome


@pytest.mark.parametrize("side", ["evening", "morning"])
@pytest.mark.parametrize(("alone_s", "beyond_s"), [(960, 0), (980, 20)])
def test_the_round_to_switch_a_fleet_off_or_on_takes_ten_minutes_and_three_a_node(side, alone_s, beyond_s):
    mesh = begun(pair()).switch("n0", on=False).run(alone_s * (side == "evening")).outage("n1", HOUR_S)
    mesh.run(alone_s * (side == "morning")).switch("n0", on=True).run(10).stops(300)
    assert sum(seconds for kind, seconds in excused(mesh) if kind == "restart") == beyond_s


def test_a_node_that_died_during_the_survey_is_not_excused_by_the_night_that_follows():
    mesh = night(begun().switch("n2", on=False).stops(900)).stops(300)
    assert (mesh.outcome, mesh.found) == ("fail", [("restarts", ("n2",))])


def test_a_fleet_that_is_off_while_the_visits_go_on_is_not_excused():
    assert begun().switch(ALL, on=False).stops(900).stops(900).switch(ALL, on=True).run(60).stops(300).outcome != "pass"
    mesh = begun().switch(ALL, on=False).run(400).stops(20).run(400).switch(ALL, on=True).stops(300)
    assert mesh.outcome != "pass"


@pytest.mark.parametrize("restarted", [True, False])
@pytest.mark.parametrize(("hours", "passes"), [(71.9, True), (72.3, False)])
def test_a_fleet_may_be_off_or_silent_for_three_days(hours, passes, restarted):
    mesh = begun()
    mesh.now += hours * HOUR_S
    assert ((mesh.outage(ALL, 0) if restarted else mesh).stops(300).outcome == "pass") == passes


@pytest.mark.parametrize(("off_s", "most"), [(240, 2), (1200, 3)])
def test_a_fleet_that_keeps_losing_its_power_does_not_pass(off_s, most):
    mesh = begun()
    for _ in range(most):
        mesh.outage(ALL, off_s).run(10).stops(300)
    assert mesh.outcome == "pass"
    assert mesh.outage(ALL, off_s).run(10).stops(300).outcome != "pass"
    assert mesh.found == [("restarts", tuple(ALL.split()))]


@pytest.mark.parametrize("resumed", [True, False])
def test_a_pause_excuses_a_long_outage_until_it_is_resumed_or_the_next_visit(resumed):
    mesh = begun().pause("<b>charging</b>").outage("n1 n2", 1800).run(10)
    (mesh.resume() if resumed else mesh).stops(300)
    assert mesh.outcome == "pass" and "Excused: 30 min of pause for n1, n2." in mesh.detail
    assert mesh.network.excused[0].reason == "<b>charging</b>"


def test_a_pause_excuses_nothing_after_its_end():
    assert begun().pause().switch("n2", on=False).run(60).resume().outage("n2", 900).stops(300).outcome == "fail"
    assert begun().pause().switch("n2", on=False).run(60).stops(900).outage("n2", 0).stops(300).outcome == "fail"


@pytest.mark.parametrize(("late_s", "outcome"), [(10, "pass"), (20, "fail")])
@pytest.mark.parametrize("backdated", [False, True])
def test_a_pause_cannot_be_declared_afterwards(late_s, outcome, backdated):
    mesh = begun().switch("n2", on=False).run(late_s).pause(ago_s=late_s * backdated)
    assert mesh.outage("n2", 900).run(10).resume().stops(300).outcome == outcome


def test_pausing_whenever_a_link_drops_out_earns_no_pass():
    mesh = begun().pause()
    mesh.shares[BRIDGE] = 0
    mesh.run(240).shares.clear()
    assert (mesh.resume().stops(300).outcome, mesh.network.excused) == ("fail", ())


@pytest.mark.parametrize(("off_s", "most"), [(240, 2), (700, 3)])
def test_nor_does_pausing_before_each_reboot(off_s, most):
    mesh = begun()
    for _ in range(most):
        mesh.pause().outage("n2", off_s).run(10).resume().stops(360)
    assert mesh.outcome == "pass"
    assert mesh.pause().outage("n2", off_s).run(10).resume().stops(360).outcome != "pass"


@pytest.mark.parametrize(("hours", "passes"), [(71.9, True), (72.3, False)])
def test_a_pause_lasts_three_days_however_often_it_is_declared(hours, passes):
    mesh = begun().pause().switch("n2", on=False).run(30)
    mesh.now += hours * HOUR_S
    assert (mesh.run(30).pause().outage("n2", 0).run(10).resume().stops(300).outcome == "pass") == passes


def test_a_run_that_is_still_paused_neither_passes_nor_calls_its_nodes_dead():
    report = begun().pause().switch("n2", on=False).run(300).report()
    assert report.verdict == "inconclusive" and {node.state for node in report.nodes} == {"live"}
    assert any("fieldnet survey resume" in action for action in report.actions)
