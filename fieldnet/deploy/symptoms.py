"""What `status` says of an agent that runs but is of no use."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

RESTLESS = 6  # Connections to the broker in a minute.


def symptoms(health: Mapping[str, Any]) -> list[str]:
    """From an agent's health report. A driver that has failed outright speaks for itself."""
    failed = {driver["name"] for driver in health["drivers"] if not driver["ok"]}
    found = {
        "camera: sees nothing, as its frames are blank": health.get("blank") and "camera" not in failed,
        "radio: hears nobody": health.get("neighbours") == [] and "radio" not in failed,
        "system: the voltage is too low": health.get("under_voltage"),
        "broker: keeps throwing it off, as when a cloned card uses its id": health.get("connections", 0) >= RESTLESS,
    }
    return [text for text, shown in found.items() if shown]
