"""The flags that say what a layout must do, for `plan` and `check`. Their keys are the mission's."""

from __future__ import annotations

from typing import Any

from fieldnet.cli.flags import flag, flag_set
from planner.errors import InputError
from planner.support.quantities import numbers

_LIMITS = "Limits of the real world"
_FLAGS = {
    "k": flag(int, "--k", "N", "How many sensors must see each point."),
    "sense_m": flag(float, "--sense", "M", "The sensing radius."),
    "radio_m": flag(float, "--radio", "M", "The radio radius."),
    "coverage": flag(float, "--coverage", "SHARE", "Of the open ground. Default: 1 on cell maps, else 0.99."),
    "budget": flag(int, "--budget", "N", "At most this many nodes, to cover what they can."),
    "tolerance_m": flag(float, "--tolerance", "M", "Hold if every node stands this far off.", _LIMITS),
    "connectivity": flag(int, "--connectivity", "1|2", "2 survives the loss of any node.", _LIMITS),
    "base": flag(str, "--base", "ID|X,Y", "The base station: a node, or a place in site metres.", _LIMITS),
    "base_lonlat": flag(str, "--base-lonlat", "LON,LAT", "The base station, in degrees.", _LIMITS),
    "max_hops": flag(int, "--max-hops", "N", "From any node to the base station.", _LIMITS),
    "fov_deg": flag(float, "--fov", "DEG", "The field of view of directional cameras.", _LIMITS),
    "wall_loss_db": flag(float, "--wall-loss", "DB", "Radio loss for each wall.", _LIMITS),
    "min_separation_m": flag(
        float, "--min-separation", "M", "Between sensors. A search keeps a tenth of --sense where it can.", _LIMITS
    ),
    "environment": flag(str, "--environment", "indoor|outdoor", "Which of the mission's radii to use.", _LIMITS),
}


def _request(given: dict[str, Any]) -> dict[str, Any]:
    if degrees := given.pop("base_lonlat", None):
        if "base" in given:
            raise InputError("--base and --base-lonlat both place the base station", "Give one of them")
        given["base"] = dict(zip(("lon", "lat"), numbers(degrees, "--base-lonlat", "LON,LAT"), strict=True))
    return given


with_request_flags = flag_set("request", _FLAGS, _request)
