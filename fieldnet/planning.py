"""Planning as the command line does it: Ctrl-C, the files, and the summary."""

from __future__ import annotations

import io
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from planner.errors import InfeasibleError, InputError
from planner.export.picture import draw_plan, draw_problem, percent_down
from planner.mission import Mission
from planner.plan import Plan
from planner.solve import solve
from planner.support.columns import table
from planner.support.control import Control
from planner.support.files import check_distinct, check_plan_output, write_atomic
from planner.support.words import count


@contextmanager
def _stopped_by_ctrl_c(control: Control) -> Iterator[None]:
    """The first Ctrl-C or `kill` asks the solver to stop; a second one interrupts as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(number: int, _: object) -> None:
        control.stop.set()
        signal.signal(number, signal.default_int_handler)

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _check_output(output: Path, inputs: Sequence[Path]) -> None:
    """Refuse before the search, not after it."""
    if output.is_dir():
        raise InputError("the plan cannot be written here", "Name a .json file", path=output)
    folder = next(parent for parent in output.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write in {folder}", "Choose another place", path=output)
    check_distinct(output, *inputs)
    check_plan_output(output)


def _picture_path(output: Path, tag: str, inputs: Sequence[Path]) -> Path:
    """Beside the plan, but never over an input: plan.png may be the user's floor plan."""
    path = output.with_name(f"{output.stem}{tag}.png")
    is_input = path.exists() and any(path.samefile(each) for each in inputs)
    return _picture_path(output, f"{tag}.map", inputs) if is_input else path


def plan_files(
    mission: Mission, source: Path, output: Path, say: Callable[[str], None], started: float
) -> tuple[Plan, dict[str, Path]]:
    """Write the plan and its pictures, or the picture of why there is none. The time limit counts from `started`."""
    _check_output(output, mission.files)
    files = {"plan": output, "picture": _picture_path(output, "", mission.files)}
    limit_s = mission.options.time_limit_s
    control = Control(say=say).limited_to(None if limit_s is None else limit_s - (time.monotonic() - started))
    with _stopped_by_ctrl_c(control):
        try:
            checked = solve(mission.site, mission.requirements, mission.options, control)
        except InfeasibleError as error:
            error.path = source
            if error.where is not None:
                picture = _picture_path(output, ".infeasible", mission.files)
                draw_problem(mission.site, error.where, error.cause, picture)
                error.next_step = f"{error.next_step.rstrip('.')}. See {picture}"
            raise
        checked.plan.save(output)
        draw_plan(checked.plan, files["picture"], checked.check.uncovered)
    if "curve" in checked.plan.details:
        files["curve_picture"] = _picture_path(output, ".curve", mission.files)
        _draw_curve(checked.plan, files["curve_picture"])
    return checked.plan, files


def _draw_curve(plan: Plan, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    nodes, shares = zip(*((row["nodes"], row["covered_share"]) for row in plan.details["curve"]), strict=True)
    axes.plot(nodes, shares, "o-", color="#0072b2", label="quick, checked layouts")
    axes.plot(len(plan.nodes), plan.summary.covered_share, "*", color="#d55e00", markersize=16, label="this plan")
    axes.set(xlabel="Nodes", ylabel="Ground seen by enough sensors (predicted)", xlim=0, ylim=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=120)
    write_atomic(path, picture.getvalue())


def _gap(plan: Plan) -> float | None:
    """How much of the plan might at most be saved."""
    return None if plan.lower_bound is None else 1 - plan.lower_bound / len(plan.nodes)


def plan_report(plan: Plan, files: dict[str, Path]) -> dict[str, Any]:
    return {
        "nodes": len(plan.nodes),
        **plan.summary.model_dump(),
        "coverage": plan.requirements.coverage,
        "min_separation_m": plan.requirements.min_separation_m,
        **plan.model_dump(mode="json", include={"method", "lower_bound", "bound_scope", "notes", "details"}),
        "gap": _gap(plan),
        **{name: str(path) for name, path in files.items()},
    }


def plan_text(plan: Plan, files: dict[str, Path]) -> str:
    summary, request = plan.summary, plan.requirements
    needs = " and ".join(f"{kind.k} × {kind.name}" for kind in request.sensors)
    ending = f" ({plan.details['ending']})" if "ending" in plan.details else ""
    within = f", or the most that {count(request.budget, 'node')} can" if request.budget else ""
    lines = {
        "Nodes": f"{len(plan.nodes)} ({summary.sensors} with sensors, {summary.relays} relaying only)",
        "Method": plan.method + ending,
        "Coverage": f"{percent_down(summary.covered_share)} of {summary.ground_m2:,.0f} m² of open ground is seen by "
        f"{needs} (asked: {100 * request.coverage:g} %{within})",
        "Left out": summary.left_out_share > 1e-9 and f"{100 * summary.left_out_share:.1f} % of it lies off the raster",
        "Lower bound": plan.lower_bound
        and f"{plan.lower_bound} for {plan.bound_scope}; gap {100 * (_gap(plan) or 0):.1f} %",
        "Redundancy": f"{summary.redundancy:.2f}",
        "Angles": f"{100 * summary.well_angled_share:.1f} % of the ground is seen from directions 30° to 150° apart",
        "Cost": summary.cost != len(plan.nodes) and f"{summary.cost:g}",
        "Separation": request.min_separation_m and f"{request.min_separation_m:g} m at least",
        "Wrote": ", ".join(map(str, files.values())),
    }
    text = [f"{name:<12} {value}" for name, value in lines.items() if value]
    if curve := plan.details.get("curve"):
        text += ["", table(("nodes", "covered"), ((row["nodes"], percent_down(row["covered_share"])) for row in curve))]
    return "\n".join(text + [f"Note: {note}" for note in plan.notes])
