"""A whole simulated survey: a surveyor carries one marker from checkpoint to checkpoint while the fleet reports."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import shapely

from agent.config import NodeConfig
from fieldnet.sim.camera import marker_side_m
from fieldnet.sim.conditions import parse_conditions
from fieldnet.sim.direct import DirectFleet
from fieldnet.sim.fleet import Fleet, check_size
from fieldnet.sim.modelled import ModelledFleet
from fieldnet.sim.running import Running
from fieldnet.sim.surveyor import LONGEST_WALK, PROGRESS_EVERY_S, UNMAPPED, Surveyor, field_survey
from fieldnet.sim.world import WORLD_FILE, build_world, load_world
from planner.plan import Plan
from planner.support.words import count
from validation.analysis import Analysis
from validation.evidence.prediction import Prediction
from validation.log import events
from validation.log.events import Checkpoint, Lifted, Placed, Skipped, Survey, Taped
from validation.sampling.design import design_survey, extend_survey

STOP_S = 2.0  # One window of sightings: four frames.
SHORTEST_RUN_S = 60.0  # Links need their beacons, however short the survey.
MOST_OVER_MQTT = 40  # Nodes, in a modelled run. A day of a larger fleet is a million messages.
TAPE_SPREAD_M = 0.03


@dataclass(frozen=True)
class Simulation:
    run: str
    nodes: int
    checkpoints: int
    marker_side_m: float
    simulated_s: float
    faults: tuple[str, ...]
    seed: int
    conditions: str = "ideal"
    sightings: str = "rendered"  # Or modelled.
    mqtt: bool = True
    target: str = "marker"  # Or drum, whose width is then `marker_side_m`.


def simulate(
    plan: Plan,
    run_dir: str | Path,
    faults: Iterable[str] = (),
    seed: int = 0,
    *,
    world: str | Path | None = None,
    checkpoints: int | None = None,
    tape: bool = False,
    configs: Mapping[str, NodeConfig] | None = None,
    say: Callable[[str], None] = lambda message: None,
    conditions: str = "ideal",
    render: bool = False,
) -> Simulation:
    """Write a run log for `validate`, and beside it the world that `validate` never reads.

    `faults` and `conditions` are spelt as on the command line. `world` is an earlier simulated run whose faults
    persist. `checkpoints` fixes the size of the random sample, and with `tape` the surveyor also measures where each
    node stands. Under any but ideal conditions the readings come from models, unless `render` is set.
    """
    check_size(plan)
    faults, troubles = tuple(faults), parse_conditions(conditions)
    earlier = None if world is None else load_world(Path(world))
    truth = build_world(plan, faults, seed, earlier=earlier, conditions=troubles)
    prediction = Prediction(plan)
    if troubles.ideal:
        survey = design_survey(plan, seed=seed, size=checkpoints, prediction=prediction, target="marker")
    else:
        survey = field_survey(prediction, seed, checkpoints)
    sightings: Literal["rendered", "modelled"] = "rendered" if render or troubles.ideal else "modelled"
    mqtt = sightings == "rendered" or len(plan.nodes) <= MOST_OVER_MQTT
    with contextlib.ExitStack() as stack:
        fleet: Fleet | DirectFleet
        if mqtt:
            fleet = stack.enter_context(
                (Fleet if sightings == "rendered" else ModelledFleet)(plan, truth, run_dir, configs)
            )
        else:
            fleet = DirectFleet(prediction, truth, run_dir, configs)
        assert fleet.log
        truth.save(fleet.log.folder / WORLD_FILE)
        label = events.Simulation(conditions=troubles.text[:500], sightings=sightings, mqtt=mqtt)
        fleet.log.event("simulation", label.model_dump(), fleet.now)
        size = f"{count(len(plan.nodes), 'node')} and {count(len(survey.checkpoints), 'checkpoint')}"
        say(f"Simulating {size}, with {sightings} sightings")
        started_s = fleet.now
        if tape:
            _tape_nodes(fleet)
        if troubles.ideal:
            survey = _survey_in_no_time(fleet, prediction, survey, checkpoints is None, say)
            side_m = marker_side_m(prediction.sense_m)
        else:
            surveyor = Surveyor(fleet, prediction, survey, say)
            surveyor.run(add=checkpoints is None)
            survey, side_m = surveyor.survey, truth.target.side_m
    sizes = len(plan.nodes), len(survey.checkpoints), round(side_m, 2), round(fleet.now - started_s, 1)
    return Simulation(str(run_dir), *sizes, faults, seed, troubles.text, sightings, mqtt, survey.rule.target)


def _survey_in_no_time(
    fleet: Running, prediction: Prediction, survey: Survey, add: bool, say: Callable[[str], None]
) -> Survey:
    """Under ideal conditions the marker appears at each stop for one window. Returns the survey as it ended."""
    started_s = fleet.now
    _walk(fleet, survey, say)
    fleet.advance(started_s + SHORTEST_RUN_S - fleet.now)
    while add and (more := _still_to_add(Analysis(fleet.evidence()), survey)):
        say(f"Inconclusive so far: adding {count(more, 'checkpoint')}")
        added = extend_survey(prediction.plan, survey, more, prediction=prediction)
        _walk(fleet, added, say)
        survey = survey.model_copy(update={"checkpoints": survey.checkpoints + added.checkpoints})
    return survey


def _walk(fleet: Running, survey: Survey, say: Callable[[str], None]) -> None:
    fleet.record(survey)
    said_s = time.monotonic()
    for number, checkpoint in enumerate(survey.checkpoints, 1):
        _visit(fleet, checkpoint)
        if time.monotonic() - said_s > PROGRESS_EVERY_S:
            say(f"  checkpoint {number} of {len(survey.checkpoints)}")
            said_s = time.monotonic()
    fleet.advance(STOP_S)


def _still_to_add(analysis: Analysis, survey: Survey) -> int:
    """The surveyor knows only the log, and adds what an inconclusive report asks for until the walk gets too long."""
    more = analysis.coverage.to_add or 0
    affordable = len(survey.checkpoints) + more <= LONGEST_WALK
    return more if more and affordable and analysis.report().verdict == "inconclusive" else 0


def _tape_nodes(fleet: Running) -> None:
    for body in fleet.world.bodies.values():
        x, y = fleet.world.rng("tape", body.id).normal(body.xy, TAPE_SPREAD_M).round(2).tolist()
        fleet.record(Taped(node=body.id, x=x, y=y))


def _visit(fleet: Running, checkpoint: Checkpoint) -> None:
    if shapely.contains_xy(fleet.world.solid, checkpoint.x, checkpoint.y):
        fleet.record(Skipped(checkpoint=checkpoint.id, reason=UNMAPPED))
        return
    fleet.world.show(checkpoint.marker, checkpoint.x, checkpoint.y)
    fleet.record(Placed(checkpoint=checkpoint.id, marker=checkpoint.marker))
    fleet.advance(STOP_S, wait=False)
    fleet.record(Lifted(checkpoint=checkpoint.id))
    fleet.world.hide()
