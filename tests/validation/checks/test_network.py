import pytest

from agent.messages import Health, Status
from tests.validation.field import Field, by_id, chain_plan, grid_plan, layout, outcomes

CUT = {("n1", "n2"), ("n2", "n1")}


def link(report, a, b):
    return next(each for each in report.links if (each.a, each.b) == (a, b))


@pytest.fixture
def field():
    return Field(chain_plan()).walk()


def test_a_chain_is_connected_and_its_inner_nodes_are_single_points(field):
    report = field.report()
    assert (report.verdict, report.network.uptime, len(report.network.partitions)) == ("pass", 1, 1)
    assert report.network.single_points == ("n1", "n2", "n3")
    assert len(report.network.bridges) == 4


@pytest.mark.parametrize("windows", [1, 3, 30])
def test_a_cut_fails_and_is_named_however_late_it_comes(field, windows):
    field.beacon(90).cut = CUT
    report = field.beacon(windows).report()
    assert report.verdict == "fail"
    assert report.network.partitions == (("n2", "n3", "n4"), ("n0", "n1"))
    assert report.network.cut_links == (("n1", "n2"),)
    assert "n1–n2" in report.headline
    assert [(finding.kind, finding.nodes) for finding in report.findings] == [("cut", ("n1", "n2"))]


def test_a_cut_is_named_when_the_far_side_can_no_longer_report(field):
    field.cut, field.mute = CUT, {"n2", "n3", "n4"}
    report = field.beacon(6).report()
    assert (report.verdict, report.network.cut_links) == ("fail", (("n1", "n2"),))
    assert [node.state for node in report.nodes] == ["live", "live", "dead", "silent", "silent"]
    assert [(each.kind, each.nodes) for each in report.findings] == [("dead", ("n2",)), ("cut", ("n1", "n2"))]


def test_a_one_way_link_carries_nothing():
    field = Field(chain_plan())
    field.cut = {("n1", "n2")}
    report = field.walk().report()
    one_way = link(report, "n1", "n2")
    assert (report.verdict, one_way.state, one_way.delivery_ab) == ("fail", "one_way", 0)
    assert one_way.delivery_ba > 0.9


@pytest.mark.parametrize("windows", [1, 3])
def test_directions_that_take_turns_make_no_link(windows):
    field = Field(chain_plan())
    for turn in range(12):
        field.cut = {sorted(CUT)[turn % 2]}
        field.beacon(windows)
    report = field.report()
    assert (outcomes(report)["connectivity"], report.network.uptime) == ("fail", 0)


@pytest.mark.parametrize(("whole_slots", "outcome"), [(4, "fail"), (30, "pass")])
def test_a_healed_split_counts_against_uptime(whole_slots, outcome):
    field = Field(chain_plan()).beacon()
    field.cut = CUT
    field.beacon().cut = set()
    report = field.beacon(3 * whole_slots).report()
    assert outcomes(report)["connectivity"] == outcome
    assert report.network.uptime == pytest.approx((whole_slots + 1) / (whole_slots + 2))


def test_thirty_percent_loss_is_marginal_and_passes():
    field = Field(chain_plan())
    field.loss = 0.3
    report = field.walk().beacon(30).report()
    assert (report.verdict, outcomes(report)["connectivity"]) == ("pass", "marginal")
    assert link(report, "n0", "n1").delivery_ab == pytest.approx(0.7, abs=0.06)


def test_a_node_that_is_heard_but_does_not_report_is_no_pass_and_no_fail():
    field = Field(chain_plan())
    field.mute = {"n4"}
    report = field.walk().report()
    assert (report.verdict, by_id(report.nodes)["n4"].state) == ("inconclusive", "silent")
    assert link(report, "n3", "n4").state == "unmeasured"


def test_sightings_without_beacons_do_not_pass():
    field = Field(chain_plan())
    for checkpoint in field.design():
        field.visit(checkpoint)
    report = field.report()
    assert (report.verdict, outcomes(report)["coverage"]) == ("inconclusive", "pass")


def test_setting_up_and_taking_down_are_not_judged():
    field = Field(chain_plan())
    field.world.change("n2", dead=True)
    field.beacon(12).world.change("n2", dead=False)
    field.beacon().walk()
    for node in field.world.bodies:
        field.say(node, Status("stopped"))
        field.world.change(node, dead=True)
        field.beacon(2)
    assert field.report().verdict == "pass"


@pytest.mark.parametrize("farewell", ["stopped", "lost"])
def test_a_node_that_has_just_left_alone_does_not_pass(field, farewell):
    field.say("n4", Status(farewell))
    field.say("n0", Health(), field.now + 6)
    assert field.report().verdict == "inconclusive"
    field.say("n4", Health(), field.now + 6)
    assert field.report().verdict == "pass"


@pytest.mark.parametrize("after", [1, 6])
def test_a_reboot_changes_no_verdict_and_is_counted(field, after):
    field.world.change("n2", dead=True)
    field.beacon(4).world.change("n2", dead=False)
    field.boots["n2"] = "b.1"
    report = field.beacon(after).report()
    assert (report.verdict, report.counts["reboots"], by_id(report.nodes)["n2"].reboots) == ("pass", 1, 1)
    assert by_id(report.nodes)["n2"].uptime < 1 or after == 1


def test_a_reboot_does_not_hide_a_cut_elsewhere(field):
    field.boots["n4"], field.cut = "b.1", CUT
    assert field.beacon().report().network.cut_links == (("n1", "n2"),)


def test_a_node_that_is_mostly_rebooting_does_not_pass(field):
    for boot in range(4):
        field.world.change("n2", dead=True)
        field.beacon(20).world.change("n2", dead=False)
        field.boots["n2"] = f"b.{boot}"
        field.beacon(1)
    assert field.report().verdict == "inconclusive"


def test_hops_are_counted_to_the_base_station_and_held_to_the_limit():
    report = Field(chain_plan(base="n0", max_hops=4)).walk().report()
    assert ([node.hops for node in report.nodes], report.network.max_hops) == ([0, 1, 2, 3, 4], 4)
    assert report.verdict == "pass"
    field = Field(layout([(5, 5), (25, 5), (15, 15)], size=(30, 20), base="n0", max_hops=1))
    field.cut = {("n0", "n1")}
    report = field.walk().report()
    assert (report.verdict, outcomes(report)["connectivity"], outcomes(report)["hops to base"]) == (
        "fail",
        "pass",
        "fail",
    )
    assert report.findings[0].nodes == ("n0", "n1")


def test_connectivity_2_fails_on_a_single_point_of_failure():
    field = Field(layout([(5, 5), (25, 5), (15, 15)], size=(30, 20), connectivity=2))
    assert outcomes(field.walk().report())["connectivity 2"] == "pass"
    field.cut = {("n0", "n1")}
    report = field.beacon().report()
    assert (report.verdict, report.network.single_points) == ("fail", ("n2",))


def test_a_lost_link_that_the_mesh_can_spare_passes():
    field = Field(grid_plan())
    field.cut = CUT
    report = field.walk().report()
    assert (report.verdict, link(report, "n1", "n2").state, report.findings) == ("pass", "down", ())


def test_a_node_that_keeps_restarting_unheard_at_the_end_does_not_pass(field):
    field.beacon(60).cut = {("n4", "n3")}
    for boot in range(9):
        field.boots["n4"] = f"a.{boot + 2}"
        field.beacon(1)
    assert field.report().verdict == "inconclusive"
