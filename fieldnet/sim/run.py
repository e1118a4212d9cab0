"""A whole simulated survey: a surveyor carries one marker from checkpoint to checkpoint while the fleet reports."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import shapely

from agent.config import NodeConfig
from fieldnet.sim.camera import marker_side_m
from fieldnet.sim.fleet import Fleet, check_size
from fieldnet.sim.world import WORLD_FILE, build_world, load_world
from planner.plan import Plan
from validation.live import LiveRun
from validation.log.events import Checkpoint, Event, Lifted, Placed, Skipped, Survey, Taped
from validation.sampling.design import design_survey, extend_survey

STOP_S = 2.0  # One window of sightings: four frames.
SHORTEST_RUN_S = 60.0  # Links need their beacons, however short the survey.
LONGEST_WALK = 450  # Checkpoints. At the default level the sequential test ends sooner.
TAPE_SPREAD_M = 0.03
PROGRESS_EVERY_S = 3.0


@dataclass(frozen=True)
class Simulation:
    run: str
    nodes: int
    checkpoints: int
    marker_side_m: float
    simulated_s: float
    faults: tuple[str, ...]
    seed: int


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
) -> Simulation:
    """Write a run log for `validate`, and beside it the world that `validate` never reads.

    `faults` are spelt as on the command line. `world` is an earlier simulated run whose faults persist. `checkpoints`
    fixes the size of the random sample, and with `tape` the surveyor also measures where each node stands.
    """
    check_size(plan)
    faults = tuple(faults)
    truth = build_world(plan, faults, seed, earlier=None if world is None else load_world(Path(world)))
    survey = design_survey(plan, seed=seed, size=checkpoints)
    with Fleet(plan, truth, run_dir, configs) as fleet:
        truth.save(fleet.log.folder / WORLD_FILE)
        say(f"Simulating {len(plan.nodes)} nodes and {len(survey.checkpoints)} checkpoints")
        started_s = fleet.now
        if tape:
            _tape_nodes(fleet)
        _walk(fleet, survey, say)
        fleet.advance(started_s + SHORTEST_RUN_S - fleet.now)
        live = LiveRun(fleet.log.folder)
        while checkpoints is None and (more := _still_to_add(live, survey)):
            say(f"Inconclusive so far: adding {more} checkpoints")
            added = extend_survey(plan, survey, more)
            _walk(fleet, added, say)
            survey = survey.model_copy(update={"checkpoints": survey.checkpoints + added.checkpoints})
    side_m = round(marker_side_m(plan.requirements.primary.sense_m), 2)
    return Simulation(
        str(run_dir), len(plan.nodes), len(survey.checkpoints), side_m, fleet.now - started_s, faults, seed
    )


def _walk(fleet: Fleet, survey: Survey, say: Callable[[str], None]) -> None:
    _log(fleet, survey)
    said_s = time.monotonic()
    for number, checkpoint in enumerate(survey.checkpoints, 1):
        _visit(fleet, checkpoint)
        if time.monotonic() - said_s > PROGRESS_EVERY_S:
            say(f"  checkpoint {number} of {len(survey.checkpoints)}")
            said_s = time.monotonic()
    fleet.advance(STOP_S)


def _still_to_add(live: LiveRun, survey: Survey) -> int:
    """The surveyor knows only the log, and adds what an inconclusive report asks for until the walk gets too long."""
    live.refresh()
    more = live.coverage().to_add or 0
    affordable = len(survey.checkpoints) + more <= LONGEST_WALK
    return more if more and affordable and live.report().verdict == "inconclusive" else 0


def _log(fleet: Fleet, event: Event) -> None:
    fleet.log.event(event.kind, event.model_dump(mode="json"), fleet.now)


def _tape_nodes(fleet: Fleet) -> None:
    for body in fleet.world.bodies.values():
        x, y = fleet.world.rng("tape", body.id).normal(body.xy, TAPE_SPREAD_M).round(2).tolist()
        _log(fleet, Taped(node=body.id, x=x, y=y))


def _visit(fleet: Fleet, checkpoint: Checkpoint) -> None:
    if shapely.contains_xy(fleet.world.solid, checkpoint.x, checkpoint.y):
        _log(fleet, Skipped(checkpoint=checkpoint.id, reason="Something stands here that is not on the map."))
        return
    fleet.world.show(checkpoint.marker, checkpoint.x, checkpoint.y)
    _log(fleet, Placed(checkpoint=checkpoint.id, marker=checkpoint.marker))
    fleet.advance(STOP_S, wait=False)
    _log(fleet, Lifted(checkpoint=checkpoint.id))
    fleet.world.hide()
