"""A whole profiling walk, new or resumed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from agent.config import CameraConfig
from agent.drivers.markers import dictionary_size
from fieldnet.profile.guide import Guide, Pace
from fieldnet.profile.rigs import Field, Simulation, field_rig, simulated_rig
from fieldnet.sim.camera import marker_side_m
from planner.errors import InputError
from planner.plan import Plan
from planner.support.schema import parse
from validation.calibrate.steps import Setup, WalkLog
from validation.log.runlog import RunLog, log_path

PRINTABLE_M = (0.03, 0.4)  # The sides of markers that are worth printing on A4.
_FLAGS = {"fixed": "--node", "marker": "--marker", "marker_m": "--side", "fov_deg": "--fov", "person": "--person"}


def walk_profile(
    run: str | Path,
    setup: Mapping[str, Any],
    where: Field | Simulation,
    commands: Iterable[str] | None = None,
    pace: Pace | None = None,
    *,
    forgiving: bool = False,
    say: Callable[[str], None] = lambda message: None,
) -> RunLog:
    """Walk into the folder `run`, taking up the walk that is there, if any.

    `setup` has the fields of `Setup`; a resumed walk needs none but `kind`.
    With no `commands`, every suggestion is taken.
    """
    log = RunLog(run) if log_path(run).exists() else None
    settled = _settle(log, {key: value for key, value in setup.items() if value is not None}, where)

    def open_log(plan: Plan | None) -> RunLog:
        return log or RunLog.create(run, plan, simulated=isinstance(where, Simulation))

    session = (
        simulated_rig(open_log, settled, where)
        if isinstance(where, Simulation)
        else field_rig(open_log, settled, where, say)
    )
    with session as rig:
        if isinstance(where, Field) and settled.marker_m:
            _print_marker(rig.log.folder / "marker.pdf", settled.marker, settled.marker_m, say)
        Guide(rig, settled, pace or Pace(), say).run(
            itertools.repeat("ok") if commands is None else commands, forgiving
        )
        return rig.log


def _print_marker(path: Path, marker_id: int, side_m: float, say: Callable[[str], None]) -> None:
    from fieldnet.survey.printing import make_marker, write_markers

    dictionary = CameraConfig().dictionary
    if not path.exists() and marker_id < dictionary_size(dictionary):
        paper = "a4" if PRINTABLE_M[0] <= side_m <= PRINTABLE_M[1] else None
        write_markers(path, [make_marker(dictionary, marker_id, "profiling")], side_m, paper)
        say(f"{path} has marker {marker_id} of {dictionary}, to {'print' if paper else 'paint'}.")


def _settle(log: RunLog | None, given: dict[str, Any], where: Field | Simulation) -> Setup:
    simulated = isinstance(where, Simulation)
    if given.get("person") and simulated:
        raise InputError("the simulator shows no people to a model", "Leave out --sim or --person")
    if given.get("person") and given.keys() & {"marker", "marker_m"}:
        raise InputError("a walk with --person uses no marker", "Leave out --side and --marker")
    if isinstance(where, Simulation) and given["kind"] == "camera":
        if "marker_m" in given:
            raise InputError("the simulator sizes its own marker", "Leave out --side")
        given["marker_m"] = round(marker_side_m(where.sense_m), 3)
    if log and log.header.simulated != simulated:
        cause = "this run is simulated" if log.header.simulated else "this run is from the field"
        raise InputError(cause, "Resume it as it was started, or choose another folder", path=log.folder)
    if log and (earlier := _earlier_setup(log)):
        for key, value in given.items():
            if getattr(earlier, key) != value:
                cause = f"this walk has {_FLAGS.get(key, key)} {getattr(earlier, key)}, not {value}"
                raise InputError(cause, "Resume it as it was started, or choose another folder", path=log.folder)
        return earlier
    radio = given["kind"] == "radio"
    if simulated:
        given = {"fixed": "a", "carried": "b" if radio else None} | given
    for key in ("environment", "fixed", "carried" if radio else "person" if given.get("person") else "marker_m"):
        if key not in given:
            raise InputError(f"a new walk needs {_FLAGS.get(key, f'--{key}')}", "See --help")
    if given["fixed"] == given.get("carried"):
        raise InputError("--node and --carried are the same node", "Name two")
    return parse(Setup, given)


def _earlier_setup(log: RunLog) -> Setup | None:
    walk = WalkLog(log)
    walk.refresh()
    if walk.setup is None and log.plan and log.plan.method != "profile":
        raise InputError("this run is a deployment's, not a walk", "Choose another folder", path=log.folder)
    return walk.setup
