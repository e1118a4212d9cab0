"""Where released modules and names live today, so that programs written against a release keep working.

The table serves `planner`, `validation` and `fieldnet`, and stands here because the other two may import it.
"""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# "old.module" or "old.module:name", and the module that holds it now, with ":name" if that has changed too. An old
# module that still exists calls `keep_old_names`.
MOVED = {
    "fieldnet.cli.output:table": "planner.support.columns",
    "fieldnet.collect.session:from_inventory": "fieldnet.deploy.reach",
    "planner.canvas": "planner.support.canvas",
    "planner.cells": "planner.support.spreadsheet",
    "planner.executor": "planner.support.executor",
    "planner.export.spreadsheet:unguarded": "planner.support.formulas",
    "planner.files": "planner.support.files",
    "planner.generate": "planner.study.generate",
    "planner.mission_file": "planner.readers.mission_file",
    "planner.picture": "planner.export.picture",
    "planner.readers.features:counted": "planner.support.words:count",
    "planner.schema": "planner.support.schema",
    "planner.site:Floats": "planner.support.shapes",
    "planner.site:polygons_of": "planner.support.shapes",
    "planner.site:ring_segments": "planner.support.shapes",
    "planner.solution:Control": "planner.support.control",
    "planner.tables": "planner.support.tables",
    "validation.asbuilt": "validation.checks.asbuilt",
    "validation.bearings": "validation.evidence.bearings",
    "validation.checks.network:REQUIRED_UPTIME": "validation.checks.uptime",
    "validation.checks.stops:BEARING_TOLERANCE_DEG": "validation.checks.visits",
    "validation.checks.stops:FEW_FRAMES": "validation.checks.visits",
    "validation.checks.stops:LARGEST_SIZE_RATIO": "validation.evidence.scale",
    "validation.coverage": "validation.checks.coverage",
    "validation.design": "validation.sampling.design",
    "validation.diagnosis.sight:LARGEST_OBSTACLE": "validation.diagnosis.obstacles",
    "validation.diagnosis.sight:MOST_SPOTS": "validation.diagnosis.obstacles",
    "validation.events": "validation.log.events",
    "validation.evidence": "validation.evidence.tables",
    "validation.evidence.beacons:LONGEST_RESTART_S": "validation.evidence.outages",
    "validation.evidence.beacons:SLOT_BEACONS": "validation.evidence.period",
    "validation.evidence.beacons:TAKE_DOWN_S": "validation.evidence.period",
    "validation.evidence.beacons:judged_period": "validation.evidence.period",
    "validation.evidence.poses:GPS_CAUTION": "validation.evidence.stated",
    "validation.evidence.poses:RECENT_FIXES": "validation.evidence.stated",
    "validation.evidence.visits:LONGEST_TRACK_GAP_S": "validation.evidence.stays",
    "validation.evidence.visits:SHORTEST_STAY_S": "validation.evidence.stays",
    "validation.evidence.visits:SLOWEST_WALK_M_S": "validation.evidence.stays",
    "validation.fleet": "validation.checks.nodes",
    "validation.loglines": "validation.log.lines",
    "validation.network": "validation.checks.network",
    "validation.observations": "validation.evidence.sightings",
    "validation.poses": "validation.evidence.poses",
    "validation.prediction": "validation.evidence.prediction",
    "validation.profiles": "validation.calibrate.profiles",
    "validation.radio": "validation.evidence.beacons",
    "validation.runlog": "validation.log.runlog",
    "validation.statistics": "validation.sampling.bounds",
    "validation.stops": "validation.checks.stops",
    "validation.visits": "validation.evidence.visits",
}


def keep_old_names(module: str) -> None:
    """Let `module` hand out the names that have left it."""

    def find(name: str) -> Any:
        home = MOVED.get(f"{module}:{name}") or MOVED.get(module)
        if home is None or (name.startswith("__") and name != "__all__"):
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        home, _, new_name = home.partition(":")
        found = importlib.import_module(home)
        if name == "__all__":
            return [each for each in vars(found) if not each.startswith("_")]
        return getattr(found, new_name or name)

    vars(sys.modules[module])["__getattr__"] = find


class _OldPaths:
    """An importer of last resort, which answers an old path with the very module that the new one gives."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def serve_old_paths() -> None:
    if not any(isinstance(finder, _OldPaths) for finder in sys.meta_path):
        sys.meta_path.append(_OldPaths())
