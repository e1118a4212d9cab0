"""`fieldnet profile radio` and `fieldnet profile camera`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fieldnet.cli.calibrate import Delivery, Detection, MissionOption, Where, deliver, picture_for
from fieldnet.cli.output import JsonFlag, SeedOption, progress
from planner.errors import InputError

if TYPE_CHECKING:
    from fieldnet.profile.rigs import Field, Simulation

INTERRUPTED = 130

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="A guided walk that measures a radio's or a camera's range.")
app.add_typer(group, name="profile")

Run = Annotated[
    Path, typer.Option("-o", "--output", metavar="RUN", help="The run's folder. One that exists is resumed.")
]
Fixed = Annotated[str | None, typer.Option("--node", metavar="ID", help="The node that stays put.")]
Spots = Annotated[int, typer.Option(min=1, max=2000, help="How many spots to measure.")]
Samples = Annotated[int | None, typer.Option(min=1, max=10_000, help="At each spot: 40 beacons each way, or 8 frames.")]
Start = Annotated[
    float | None, typer.Option(metavar="M", help="The first distance: 5 m for a radio, 1 m for a camera.")
]
Script = Annotated[str | None, typer.Option(metavar="FILE", help="Take the commands from a file; - is the keyboard.")]
Sim = Annotated[str | None, typer.Option(metavar="M|RUN", help="Simulate this true range, or a simulated run's world.")]
Inventory = Annotated[Path | None, typer.Option("--inventory", "-i", help="Take the broker and secrets from here.")]
Deploy = Annotated[bool, typer.Option("--deploy", help="First start the nodes from the inventory, with no plan.")]
Broker = Annotated[str | None, typer.Option(metavar="URL", help="The nodes' broker.")]
Listen = Annotated[str | None, typer.Option(metavar="URL", help="Be the broker, here (mqtt://127.0.0.1:1883).")]
Secrets = Annotated[Path | None, typer.Option(metavar="DIR", help="The fleet's secrets folder.")]


@group.command()
def radio(
    output: Run,
    node: Fixed = None,
    carried: Annotated[str | None, typer.Option(metavar="ID", help="The node that you carry.")] = None,
    environment: Where = None,
    delivery: Delivery = 0.9,
    mission: MissionOption = None,
    spots: Spots = 40,
    samples: Samples = None,
    start: Start = None,
    script: Script = None,
    inventory: Inventory = None,
    deploy: Deploy = False,
    broker: Broker = None,
    listen: Listen = None,
    secrets: Secrets = None,
    sim: Sim = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Carry one node away from another, and get the safe radio radius."""
    from validation.calibrate.radio import calibrate_radio
    from validation.calibrate.sources import load_profile

    setup = {"kind": "radio", "environment": environment and environment.value, "fixed": node, "carried": carried}
    where = _where(sim, seed, broker, listen, secrets, inventory, deploy)
    _walk(output, setup, where, script, mission, share=delivery, spots=spots, samples=samples, start_m=start)
    found = calibrate_radio(load_profile(output, "radio"), delivery)
    deliver(found, picture_for(output, "radio"), mission, environment, as_json)


@group.command()
def camera(
    output: Run,
    node: Fixed = None,
    side: Annotated[float | None, typer.Option(metavar="M", help="The side of the marker's black square.")] = None,
    marker: Annotated[int | None, typer.Option(min=0, help="The id of the carried marker. Default: 0.")] = None,
    fov: Annotated[float | None, typer.Option(metavar="DEG", help="A directional camera's field of view.")] = None,
    carried: Annotated[
        str | None, typer.Option(metavar="ID", help="A node with GPS that goes with the marker.")
    ] = None,
    environment: Where = None,
    detection: Detection = 0.9,
    mission: MissionOption = None,
    spots: Spots = 40,
    samples: Samples = None,
    start: Start = None,
    script: Script = None,
    inventory: Inventory = None,
    deploy: Deploy = False,
    broker: Broker = None,
    listen: Listen = None,
    secrets: Secrets = None,
    sim: Sim = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
    person: Annotated[bool, typer.Option("--person", help="Be the target yourself, for the node's model.")] = False,
) -> None:
    """Walk around a camera, and get the safe sensing radius."""
    from validation.calibrate.camera import calibrate_camera
    from validation.calibrate.sources import load_profile

    setup = {"kind": "camera", "environment": environment and environment.value, "fixed": node, "carried": carried}
    marking = {"marker": marker, "marker_m": side, "fov_deg": fov, "person": person or None}
    where = _where(sim, seed, broker, listen, secrets, inventory, deploy)
    _walk(output, setup | marking, where, script, mission, share=detection, spots=spots, samples=samples, start_m=start)
    found = calibrate_camera(load_profile(output, "camera"), detection)
    deliver(found, picture_for(output, "camera"), mission, environment, as_json)


def _where(
    sim: str | None,
    seed: int,
    broker: str | None,
    listen: str | None,
    secrets: Path | None,
    inventory: Path | None,
    deploy: bool,
) -> Field | Simulation:
    from fieldnet.cli.inventory import DEFAULT_INVENTORY, open_fleet
    from fieldnet.profile.rigs import Field, Simulation

    if broker and listen:
        raise InputError("--broker and --listen are two ways to reach the nodes", "Give one")
    if sim is None:
        return Field(broker, listen, secrets, inventory or (DEFAULT_INVENTORY if deploy else None), deploy, open_fleet)
    if broker or listen or secrets or inventory or deploy:
        raise InputError("--sim uses no real nodes", "Leave out the flags for the broker and the inventory")
    try:
        range_m = float(sim)
    except ValueError:
        return Simulation.like(Path(sim), seed)
    if not 1 <= range_m <= 10_000:
        raise InputError(f"--sim is {sim}", "Give a true range from 1 to 10,000 m")
    return Simulation(range_m, range_m, seed=seed)


def _walk(
    run: Path, setup: dict[str, Any], where: Field | Simulation, script: str | None, mission: Path | None, **pace: Any
) -> None:
    from fieldnet.profile.commands import read_script
    from fieldnet.profile.guide import Pace
    from fieldnet.profile.rigs import Field
    from fieldnet.profile.walk import walk_profile
    from planner.readers.mission_file import read_mission_file
    from planner.support.files import about

    if mission:  # A fault in it should show now, not after the walk.
        with about(mission):
            read_mission_file(mission)
    typed = script == "-" or (script is None and isinstance(where, Field))
    commands = sys.stdin if typed else read_script(Path(script)) if script else None
    try:
        walk_profile(run, setup, where, commands, Pace(**pace), forgiving=typed, say=progress)
    except KeyboardInterrupt:
        progress(f"Paused. The finished steps are in {run}; the same command resumes the walk.")
        raise typer.Exit(INTERRUPTED) from None
