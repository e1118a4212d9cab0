"""The whole loop on the example campus: plan, deploy, report over MQTT, validate."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path

from agent.config import NodeConfig, load_config
from fieldnet.collect.broker import EmbeddedBroker
from fieldnet.deploy.configs import DRIVERS, node_configs
from fieldnet.deploy.local import deploy_local
from fieldnet.resources import bundled
from fieldnet.sim.fleet import ANY_LOOPBACK_PORT
from fieldnet.sim.run import simulate
from planner.errors import InputError
from planner.export.picture import draw_plan
from planner.mission import load_mission
from planner.plan import Plan, load_plan
from planner.site import Site
from planner.solve import make_plan
from validation.log.runlog import LOG_NAME, RunLog
from validation.report import Report
from validation.validate import validate

RESULTS = (LOG_NAME, "report.json", "report.html")
SEED = 6  # A day that needs no added stops. Each miss adds 40, and ten seconds to the demo.


def run_demo(folder: str | Path, say: Callable[[str], None] = lambda message: None) -> Report:
    """Leave plan.json, plan.png, the nodes' folders, the run log and the report in `folder`."""
    folder = Path(folder)
    mission = load_mission(bundled("examples") / "campus" / "mission.toml")
    _clear_earlier_demo(folder, mission.site)

    say("1/4 Planning the example campus. The first run also compiles the planner")
    plan = make_plan(mission.site, mission.requirements, mission.options)
    plan.save(folder / "plan.json")
    draw_plan(plan, folder / "plan.png")

    if sys.platform == "win32":
        say(f"2/4 Configuring {len(plan.nodes)} nodes. Windows cannot stand in for a Pi, so none is installed")
        configs = node_configs(plan, ANY_LOOPBACK_PORT)
    else:
        say(f"2/4 Deploying {len(plan.nodes)} nodes into {folder / 'nodes'}")
        configs = _deploy(plan, folder / "nodes")

    say("3/4 Surveying them over MQTT on a simulated field day, with modelled sightings")
    simulate(plan, folder, seed=SEED, configs=configs, conditions="field")

    say("4/4 Validating the run log")
    return validate(folder)


def _deploy(plan: Plan, folder: Path) -> dict[str, NodeConfig]:
    """Start each node's zipapp and pass its health check, then install the configs that the simulation runs.

    The first release has no drivers, so that it leaves this computer's camera and Wi-Fi alone.
    """
    with EmbeddedBroker(ANY_LOOPBACK_PORT) as broker:
        deploy_local(node_configs(plan, broker.url, dict.fromkeys(DRIVERS, False)), folder).stop()
        fleet = deploy_local(node_configs(plan, broker.url), folder, start=False)
    return {node.id: load_config(fleet.config_path(node.id)) for node in plan.nodes}


def _clear_earlier_demo(folder: Path, campus: Site) -> None:
    """An earlier demo is replaced. Nothing else is."""
    if not any((folder / name).exists() for name in (*RESULTS, "plan.json", "plan.png", "nodes")):
        return
    try:
        is_demo = load_plan(folder / "plan.json").site.georef == campus.georef
        if (folder / LOG_NAME).exists():
            is_demo &= RunLog(folder).header.simulated
    except InputError:
        is_demo = False
    if not is_demo:
        raise InputError("the demo would overwrite files that it did not write", "Name a new folder", path=folder)
    for name in RESULTS:
        (folder / name).unlink(missing_ok=True)
