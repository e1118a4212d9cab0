"""The ordinary troubles of a field day, as `--conditions` spells them. A sound deployment passes despite them."""

from __future__ import annotations

import dataclasses
import difflib
from dataclasses import dataclass
from typing import Any, NamedTuple

from planner.errors import InputError

Span = tuple[float, float]  # Each camera, link or outage draws its own value from between these.


@dataclass(frozen=True)
class Conditions:
    """Each trouble is absent where it is None or false."""

    text: str = "ideal"
    lens: Span | None = None  # Blur in pixels. With it come noise, an equisolid lens and a circle off the centre.
    width: bool = False  # Walls hide a part of the target. Without this, its middle decides for the whole.
    headings: Span | None = None  # Degrees by which a camera is turned, either way.
    no_headings: Span | None = None  # The share of cameras that point anywhere.
    tilt: Span | None = None  # Degrees.
    slow: Span | None = None  # Frames a second.
    unread: Span | None = None  # The share of frames in which the target cannot be read.
    passers_by: Span | None = None  # The share of views that someone blocks for a whole stop.
    placing: Span | None = None  # How far from its stop the target stands, as a share of the sensing radius.
    loss: Span | None = None  # The share of its packets that a link within range delivers.
    reboot: Span | None = None  # Seconds for which one node is off, unannounced.
    battery: Span | None = None  # Seconds for which one node is off, in a declared pause.
    night: Span | None = None  # Hours for which all nodes are off.

    @property
    def ideal(self) -> bool:
        return self == Conditions(self.text)


class Trouble(NamedTuple):
    usual: Span
    limits: Span
    in_field: Span | None


def _trouble(usual: Span, limits: Span) -> Trouble:
    return Trouble(usual, limits, usual)


TROUBLES: dict[str, Trouble | None] = {
    "lens": _trouble((0.6, 1.0), (0, 5)),
    "width": None,
    "headings": _trouble((5, 20), (0, 180)),
    "no-headings": Trouble((1, 1), (0, 1), (0.5, 0.5)),
    "tilt": _trouble((0, 3), (0, 45)),
    "slow": _trouble((0.3, 1), (0.05, 2)),
    "unread": _trouble((0.2, 0.2), (0, 1)),
    "passers-by": _trouble((0.01, 0.01), (0, 1)),
    "placing": _trouble((0, 0.03), (0, 0.5)),
    "loss": _trouble((0.75, 0.95), (0.1, 1)),
    "reboot": _trouble((45, 90), (1, 3600)),
    "battery": _trouble((120, 360), (1, 3600)),
    "night": Trouble((14, 14), (0.1, 240), None),
}
IDEAL = Conditions()


def parse_conditions(text: str) -> Conditions:
    """`ideal`, `field`, or troubles with commas between them. Later ones win, and `off` takes one away.

    >>> parse_conditions("slow=0.3,loss=0.6-0.9").loss, parse_conditions("field,tilt=off").tilt
    ((0.6, 0.9), None)
    """
    words = [word.strip().lower() for word in text.split(",")]
    chosen: dict[str, Any] = {}
    for word in words:
        name, is_set, value = (part.strip() for part in word.partition("="))
        if word == "field":
            chosen |= {name: trouble.in_field if trouble else True for name, trouble in TROUBLES.items()}
        elif name in TROUBLES:
            chosen[name] = _value(name, value if is_set else None)
        elif word != "ideal":
            close = difflib.get_close_matches(name, ["ideal", "field", *TROUBLES], n=1)
            advice = f"Did you mean '{close[0]}'?" if close else f"Use ideal, field, or any of {', '.join(TROUBLES)}"
            raise InputError(f"unknown condition {word[:40]!r}", advice)
    fields = {name.replace("-", "_"): value for name, value in chosen.items()}
    return dataclasses.replace(IDEAL, text=",".join(words), **fields)


def _value(name: str, text: str | None) -> Span | bool | None:
    trouble = TROUBLES[name]
    if trouble is None:
        if text not in (None, "off"):
            raise InputError(f"the condition '{name}' takes no value", f"Write {name} or {name}=off")
        return text is None
    if text is None or text == "off":
        return None if text else trouble.usual
    least, most = trouble.limits
    try:
        numbers = sorted(float(part) for part in text.split("-", 1))
    except ValueError:
        numbers = []
    if not numbers or not all(least <= number <= most for number in numbers):
        example = "-".join(f"{value:g}" for value in sorted(set(trouble.usual)))
        raise InputError(
            f"the condition '{name}' cannot be {text[:40]!r}",
            f"Give a number or a range from {least:g} to {most:g}, as in {name}={example}",
        )
    return numbers[0], numbers[-1]
