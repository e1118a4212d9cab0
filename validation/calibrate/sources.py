"""A profile from whatever holds measurements: a table, a profiling walk, or any deployment's run log."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from planner.errors import InputError
from validation.calibrate.spots import Profile
from validation.calibrate.table import TableOptions, read_table_profile


def is_run(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".jsonl"


def load_profile(
    source: str | Path,
    kind: str,
    options: TableOptions | None = None,
    *,
    environment: str | None = None,
    marker_m: float | None = None,
) -> Profile:
    """`kind` is "radio" or "camera". `environment` and `marker_m` must agree with what the source says of itself."""
    path = Path(source)
    if marker_m is not None and not 0.001 <= marker_m <= 100:
        raise InputError(f"--side is {marker_m:g}", "Give its side in metres, such as 0.2")
    if not is_run(path):
        profile = read_table_profile(path, kind, options or TableOptions(), environment)
    elif options not in (None, TableOptions()):
        raise InputError("this is a run, not a table", "Leave out the flags that describe a table", path=path)
    else:
        from validation.calibrate.runs import read_run_profile  # It loads the geometry, which a table does not need.

        profile = read_run_profile(path, kind)
    for what, own, given in (("environment", profile.environment, environment), ("marker", profile.target_m, marker_m)):
        if own and given and own != given:
            raise InputError(f"its {what} was {own}, not {given}", f"Leave out --{what}", path=path)
    return replace(profile, environment=profile.environment or environment, target_m=profile.target_m or marker_m)
