"""The ways in which a simulated world can differ from its plan, as `--fault` spells them."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection
from dataclasses import dataclass

from planner.errors import InputError

FORMS = {
    "dead": "dead:ID",
    "blind": "blind:ID",
    "moved": "moved:ID:DX,DY",
    "swapped": "swapped:ID,ID",
    "obstacle": "obstacle:X1,Y1,X2,Y2",
    "radio": "radio:FACTOR",
    "sense": "sense:FACTOR",
    "mirrored": "mirrored:ID",
    "tilted": "tilted:ID:DEGREES",
}
MIN_FACTOR, MAX_FACTOR = 0.001, 100.0
MAX_METRES = 1e7


@dataclass(frozen=True)
class Fault:
    kind: str
    nodes: tuple[str, ...] = ()
    numbers: tuple[float, ...] = ()


def parse_fault(text: str, ids: Collection[str]) -> Fault:
    """Read one fault of a plan whose nodes are `ids`. An id may itself hold colons and commas.

    >>> parse_fault("moved:gate:2:3,-4", ["gate:2"])
    Fault(kind='moved', nodes=('gate:2',), numbers=(3.0, -4.0))
    """
    kind, _, rest = text.partition(":")
    if kind not in FORMS:
        raise InputError(f"unknown fault {text!r}", f"Use one of {', '.join(FORMS.values())}")
    try:
        if kind in ("dead", "blind", "mirrored"):
            return Fault(kind, (_known(rest, ids),))
        if kind == "moved":
            node, _, offset = rest.rpartition(":")
            return Fault(kind, numbers=_numbers(offset, 2), nodes=(_known(node, ids),))
        if kind == "tilted":
            node, _, angle = rest.rpartition(":")
            return Fault(kind, numbers=_tilt(angle), nodes=(_known(node, ids),))
        if kind == "swapped":
            return Fault(kind, _pair(rest, ids))
        return Fault(kind, numbers=_corners(rest) if kind == "obstacle" else _factor(rest))
    except ValueError as error:
        raise InputError(f"fault {text!r}: {error}", f"Write it as {FORMS[kind]}") from error


def _known(node: str, ids: Collection[str]) -> str:
    if node not in ids:
        closest = difflib.get_close_matches(node, ids, n=1, cutoff=0)
        raise ValueError(f"the plan has no node {node!r} (the closest is {closest[0]!r})")
    return node


def _pair(text: str, ids: Collection[str]) -> tuple[str, str]:
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ","]
    first, second = max(splits, key=lambda pair: sum(node in ids for node in pair), default=(text, text))
    if first == second:
        raise ValueError("it takes two different nodes")
    return _known(first, ids), _known(second, ids)


def _numbers(text: str, count: int) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != count:
        raise ValueError("it takes one number" if count == 1 else f"it takes {count} numbers")
    if not all(math.isfinite(number) and abs(number) <= MAX_METRES for number in numbers):
        raise ValueError(f"a number is beyond {MAX_METRES:g}")
    return numbers


def _corners(text: str) -> tuple[float, ...]:
    x1, y1, x2, y2 = _numbers(text, 4)
    if x1 == x2 or y1 == y2:
        raise ValueError("it takes two opposite corners of a rectangle")
    return min(x1, x2), min(y1, y2), max(x1, x2), max(y1, y2)


def _tilt(text: str) -> tuple[float, ...]:
    (tilt_deg,) = _numbers(text, 1)
    if not 0 <= tilt_deg <= 90:
        raise ValueError("the tilt must be from 0 to 90 degrees")
    return (tilt_deg,)


def _factor(text: str) -> tuple[float, ...]:
    (factor,) = _numbers(text, 1)
    if not MIN_FACTOR <= factor <= MAX_FACTOR:
        raise ValueError(f"the factor must be from {MIN_FACTOR:g} to {MAX_FACTOR:g}")
    return (factor,)
