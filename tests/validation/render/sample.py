"""A made-up report in which every state occurs, under awkward names."""

import math

import shapely
from shapely import box

from planner.plan import Plan, Summary
from planner.request import Node, Requirements, SensorType
from planner.site import Georef, Site, Zone
from validation import report as model
from validation.log.events import Checkpoint

SCRIPT, FORMULA, QUOTES = "<script>", "=1+1", "\"'></g><img src=x onerror=alert(1)>"
PLACES = {SCRIPT: (10, 10), FORMULA: (40, 10), QUOTES: (70, 10), "s4": (10, 45), "s5": (70, 45), "r1": (40, 50)}
GEOREF = Georef(24.94, 60.17)


def sample_plan(georef=GEOREF):
    pond = Zone("water", box(78, 22, 88, 34))
    site = Site("Yard <b>&</b>", box(0, 0, 90, 60), box(30, 22, 50, 38), georef, zones=(pond,))
    nodes = [Node(id=id, role="relay" if id == "r1" else "sensor", x=x, y=y) for id, (x, y) in PLACES.items()]
    figures = {"cost": 6, "ground_m2": site.ground.area, "covered_share": 0.99, "redundancy": 1.4}
    return Plan(
        method="manual",
        summary=Summary(sensors=5, relays=1, well_angled_share=0.8, **figures),
        requirements=Requirements(sensors=(SensorType(k=1, sense_m=40, radio_m=40),)),
        nodes=nodes,
        site=site,
    )


def _node(id, state="live", shift=None, **more):
    x, y = PLACES[id]
    if shift is not None:
        more |= {"position": model.Position(x=x + shift, y=y, error_m=2, source="gps"), "offset_m": shift}
    role = "relay" if id == "r1" else "sensor"
    return model.NodeResult(id=id, role=role, planned_x=x, planned_y=y, state=state, **more)


def _link(a, b, state, ab=None, ba=None, planned=True):
    distance_m = math.dist(PLACES[a], PLACES[b])
    return model.Link(a=a, b=b, planned=planned, state=state, distance_m=distance_m, delivery_ab=ab, delivery_ba=ba)


def _stop(id, x, y, state, kind="random", **more):
    return model.Stop(checkpoint=Checkpoint(id=id, kind=kind, x=x, y=y, need=1, marker=1), state=state, **more)


def sample_report(georef=GEOREF, **changes):
    given_up = box(0, 54, 9, 60)
    coverage = {"acceptance": 0.95, "confidence": 0.95, "predicted_share": 0.99, "estimate": 0.5}
    coverage |= {"lower_bound": 0.61, "upper_bound": 0.9499, "drawn": 5, "covered": 1, "missed": 1, "unresolved": 3}
    finding = {"title": f"{QUOTES} is dead", "evidence": ["It sent nothing."], "action": f"Check {QUOTES}."}
    hidden = {"title": "An obstacle is missing from the map", "evidence": ["One sight line failed."], "action": "Look."}
    fields = {
        "verdict": "fail",
        "simulated": True,
        "headline": f"The network is split, and {SCRIPT} sees too little.",
        "actions": [f"Check the power of {QUOTES}.", f"Move {FORMULA} 9 m west."],
        "criteria": [
            model.Criterion(name="coverage", outcome="fail", basis="measured", detail=f"{SCRIPT} missed\x07 one."),
            model.Criterion(name="connectivity", outcome="unmeasured", basis="unmeasured", detail="s5 is silent."),
            model.Criterion(name="nodes", outcome="waived", basis="measured", detail="1 is dead."),
            model.Criterion(name="as built", outcome="marginal", basis="predicted", detail="1 is misplaced."),
        ],
        "findings": [
            model.Finding(kind="dead", nodes=[QUOTES], checkpoints=["c002"], **finding),
            model.Finding(kind="obstacle", area=box(56, 14, 62, 20), **hidden),
        ],
        "coverage": model.Coverage(still_needed=None, to_add=None, predicted_uncovered=given_up, **coverage),
        "network": model.Network(
            partitions=[[SCRIPT, FORMULA, "s4"], [QUOTES], ["s5"], ["r1"]],
            uptime=0,
            slots=3,
            slot_s=10,
            cut_links=[(FORMULA, QUOTES)],
            single_points=[SCRIPT],
            base=SCRIPT,
            max_hops=1,
        ),
        "as_built": model.AsBuilt(
            predicted_share=0.8,
            predicted_uncovered=shapely.union(given_up, box(64, 0, 90, 21)),
            positions_measured=2,
        ),
        "locating": None,
        "stops": [
            _stop("c001", 20, 20, "covered", seen_by=[SCRIPT, FORMULA], predicted_viewers=[SCRIPT, FORMULA]),
            _stop("c002", 72, 24, "missed", predicted_viewers=[QUOTES, FORMULA]),
            _stop("c003", 20, 35, "disputed", reason="Two visits disagree."),
            _stop("c004", 58, 40, "unmeasured"),
            _stop("c005", 25, 54, "skipped", reason="</td>A dog"),
            _stop("gate", 84, 54, "pending", "required"),
        ],
        "nodes": [
            _node(SCRIPT, shift=1, uptime=1, hops=0),
            _node(FORMULA, shift=9, misplaced=True, uptime=1, hops=1),
            _node(QUOTES, "dead", uptime=0),
            _node("s4", "blind", uptime=1, hops=1, remarks=["camera: <i>no frames</i>"]),
            _node("s5", "silent"),
            _node("r1", uptime=0.5),
        ],
        "links": [
            _link(SCRIPT, FORMULA, "good", 1, 1),
            _link(SCRIPT, "s4", "marginal", 0.8, 0.625),
            _link("s4", "r1", "one_way", 0.9, 0.1),
            _link(FORMULA, QUOTES, "down", 0, 0),
            _link("s5", "r1", "unmeasured"),
            _link(FORMULA, "r1", "one_way", 0.6, 0, planned=False),
        ],
        "started_s": 1_780_000_000,
        "ended_s": 1_780_000_600,
        "counts": {"readings": 1200, "before_run": 2},
        "method": ["The figures of this report are made up."],
        "inputs": [model.InputHash(name="log.jsonl", sha256="ab" * 32)],
        "plan": sample_plan(georef),
    }
    return model.Report(**fields | changes)
