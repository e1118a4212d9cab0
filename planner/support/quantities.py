"""Numbers with their units, as people type them: "20 m", "95 %", "2 min", "2,5"."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple

from planner.errors import InputError

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254, "yd": 0.9144}
UNIT_OF_WORD = {
    **{unit: unit for unit in (*METRES, "dbm", "db", "deg")},
    **{
        f"{prefix}met{end}": f"{prefix[:1]}m"
        for prefix in ("", "centi", "milli", "kilo")
        for end in ("re", "er", "res", "ers")
    },
    **{"feet": "ft", "foot": "ft", "inch": "in", "inches": "in", "yards": "yd", "degrees": "deg", "°": "deg"},
}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    "ms": 0.001,
}
_TYPED = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?) *([a-z%°]*)", re.ASCII)


class Kind(NamedTuple):
    name: str
    example: str
    factors: dict[str, float]

    def factor(self, unit: str) -> float | None:
        return self.factors.get(UNIT_OF_WORD.get(unit.lower(), unit.lower()))

    def read(self, text: str) -> float:
        """The value in metres, seconds, degrees or as a share. A ValueError says what it should be.

        >>> LENGTH.read("20 m"), LENGTH.read("2,5"), SHARE.read("99.9 %"), TIME.read("2min")
        (20.0, 2.5, 0.999, 120.0)
        """
        plain = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").strip().lower()
        found = _TYPED.fullmatch(plain)
        factor = found and (self.factor(found[2]) if found[2] else 1.0)
        if not found or not factor:
            raise ValueError(f"should be {self.name}, such as {self.example}")
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", found[1]):
            raise ValueError(f"should be written {found[1].replace(',', '')} or {found[1].replace(',', '.')}")
        value = float(found[1].replace(",", ".")) * factor
        if not math.isfinite(value):
            raise ValueError("should be smaller")
        if self is SHARE and not 0 <= value <= 1:
            raise ValueError(f"should be a share from 0 to 1, such as {self.example}")
        return value if factor == 1 else float(f"{value:.15g}")


NUMBER = Kind("a number", "2.5", {})
LENGTH = Kind("a length", "20, 20 m or 65 ft", METRES)
TIME = Kind("a time", "90, 90 s or 2 min", _SECONDS)
SHARE = Kind("a share", "0.95 or 95 %", {"%": 0.01, "percent": 0.01})
ANGLE = Kind("an angle", "90 or 90°", {"deg": 1.0})
LOSS = Kind("a loss", "15 or 15 dB", {"db": 1.0})
SIGNAL = Kind("a signal strength", "-90 or -90 dBm", {"dbm": 1.0})


def kind_of_key(key: str) -> Kind | None:
    """What a setting measures, which its name says."""
    if key == "coverage":
        return SHARE
    name, _, ending = key.rpartition("_")
    return {"m": LENGTH, "s": TIME, "deg": ANGLE, "db": LOSS, "dbm": SIGNAL}.get(ending) if name else None


def numbers(text: str, flag: str, form: str) -> tuple[float, ...]:
    """The comma-separated numbers of a flag whose value looks like `form`.

    >>> numbers("1 m, -2.5", "--at", "X,Y")
    (1.0, -2.5)
    """
    kind = ANGLE if "LAT" in form or "°" in text else LENGTH
    try:
        values = tuple(kind.read(part) for part in text.split(","))
    except ValueError:
        values = ()
    if len(values) != len(form.split(",")):
        raise InputError(f"{flag} {text:.60} is not {form}", "Separate the numbers by commas, and use decimal points")
    return values
