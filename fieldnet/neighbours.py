"""Our other packages have common names, and Python looks in a script's own folder first."""

from __future__ import annotations

import importlib.util
from pathlib import Path


def in_the_way() -> str:
    """What to tell a user whose own module hides one of ours; empty if none does."""
    for name in ("planner", "validation", "agent"):
        try:
            spec = importlib.util.find_spec(name)
        except ValueError:  # It is loaded, and came from no file.
            continue
        if spec and spec.origin and Path(spec.origin).resolve().parent.parent != Path(__file__).resolve().parent.parent:
            path = Path(spec.origin).parent if spec.submodule_search_locations else spec.origin
            return f"{path} hides fieldnet's own package '{name}'. Rename it, or run your script from another folder."
    return ""
