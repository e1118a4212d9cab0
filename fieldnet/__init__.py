"""Plan, deploy and verify ad-hoc camera networks. docs/guides/python.md shows these names at work.

Each is imported on first use, so that the command line starts quickly.
"""

import importlib
import warnings
from typing import Any

from fieldnet.neighbours import in_the_way

if _hidden := in_the_way():  # Only a warning, since a program may need nothing from that package.
    warnings.warn(_hidden, stacklevel=2)

_HOMES = {
    "planner.errors": ("FieldnetError", "InfeasibleError", "InputError"),
    "planner.readers": ("ReadOptions", "read_site"),
    "planner.site": ("Site", "Zone"),
    "planner.mission": ("load_mission",),
    "planner.request": ("Node", "Options", "Requirements", "SensorType"),
    "planner.support.control": ("Control",),
    "planner.solve": ("make_plan", "plan_from_nodes"),
    "planner.plan": ("Plan", "load_plan"),
    "planner.review": ("review_layout",),
    "planner.check": ("check_layout",),
    "planner.export.picture": ("draw_plan",),
    "planner.export": ("export_plan",),
    "fieldnet.sim.run": ("simulate",),
    "validation.log.runlog": ("RunLog", "Reading"),
    "agent.messages": ("Sightings",),
    "fieldnet.sim.fleet": ("Fleet",),
    "fieldnet.sim.world": ("build_world",),
    "fieldnet.collect.credentials": ("Credentials",),
    "fieldnet.collect.mosquitto": ("mosquitto_files",),
    "validation.log.rows": ("readings", "export_readings"),
    "validation.validate": ("validate",),
    "validation.report": ("Report",),
    "validation.locate": ("locate",),
    "fieldnet.repair": ("plan_repair",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fieldnet' has no attribute '{name}'")
    try:
        return getattr(importlib.import_module(_HOME_OF[name]), name)
    except ImportError:
        if hidden := in_the_way():
            raise ImportError(hidden) from None
        raise


def __dir__() -> list[str]:
    return __all__
