"""The real deploy, collect and validate over a four-hop mesh."""

import time
from collections import Counter

from agent.messages import Links, Position, Sightings
from tests.fieldnet.deploy.plans import row_plan
from tests.fieldnet.deploy.testbed import Bed
from tests.support import wait_for
from validation.live import LiveRun
from validation.log.runlog import Reading, RunLog
from validation.report import load_report

NODES = ("n1", "n2", "n3", "n4", "n5")


def await_reports(log, kind, count, since_s, nodes=NODES):
    reader, seen = log.reader(), Counter()

    def enough():
        readings = (each for each in reader if isinstance(each, Reading) and isinstance(each.body, kind))
        seen.update(each.node for each in readings if (each.time_s or 0) > since_s)
        return all(seen[node] >= count for node in nodes)

    wait_for(enough, f"{count} {kind.__name__} from each of {nodes}", 120)


def test_a_sound_fleet_passes_and_a_cut_is_named(cli, lab):
    plan = row_plan(*NODES)
    plan.save("plan.json")
    assert cli("survey", "start", "run", "--plan", "plan.json").code == 0
    log, bed = RunLog("run"), Bed(lab, plan, LiveRun("run").survey.checkpoints)

    assert bed.laptop.fieldnet("trust", "--yes")["ok"]
    assert {node["result"] for node in bed.laptop.fieldnet("deploy", "plan.json")["nodes"]} == {"deployed"}
    bed.collect("run")
    await_reports(log, Position, 1, time.time())
    assert cli("survey", "place", "run", "--each").code == 0
    placed_s = time.time()
    await_reports(log, Sightings, 6, placed_s)
    await_reports(log, Links, 5, placed_s)
    assert cli("survey", "lift", "run").code == 0

    verdict = cli("validate", "run")
    report = load_report("run")
    assert (verdict.code, report.verdict) == (0, "pass"), verdict.out
    assert report.simulated, "replayed frames are no measurement of a site"
    assert [(link.a, link.b) for link in report.links] == [("n1", "n2"), ("n2", "n3"), ("n3", "n4"), ("n4", "n5")]
    assert all(node.position and node.offset_m < 0.5 for node in report.nodes)

    bed.cut("n3", "n4")
    await_reports(log, Links, 6, time.time(), NODES[:3])
    verdict = cli("validate", "run")
    report = load_report("run")
    assert (verdict.code, report.verdict) == (1, "fail"), verdict.out
    assert report.network.cut_links == (("n3", "n4"),)

    # The user walks over with the laptop and fetches what the far side could not send.
    bed.stop_collecting()
    bed.plug_in("n4")
    bed.plug_in("n5")
    assert all(node["stored"] > 0 for node in bed.laptop.fieldnet("pull", "run", "n4", "n5")["nodes"])
    verdict = cli("validate", "run")
    report = load_report("run")
    assert (verdict.code, report.network.partitions) == (1, (NODES[:3], NODES[3:])), verdict.out
    assert (report.findings[0].kind, report.network.cut_links) == ("cut", (("n3", "n4"),)), verdict.out
