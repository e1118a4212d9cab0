"""Checking parsed files against their models, with errors in the user's terms."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from planner.errors import InputError
from planner.support.quantities import kind_of_key

M = TypeVar("M", bound=BaseModel)

# A list of words, or just one.
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda value: (value,) if isinstance(value, str) else value)]
# By the start of the name of pydantic's error.
_WANTED = {
    "greater_than_equal": "be at least {}",
    "greater_than": "be over {}",
    "less_than_equal": "be at most {}",
    "less_than": "be under {}",
    "too_short": "have {} or more entries",
    "too_long": "have {} or fewer entries",
    "string_too_short": "not be empty",
    "string_too_long": "have at most {} characters",
    "string_pattern": "have printable characters only",
    "ip_v4_address": "be an address, such as 10.77.0.1",
    "ip_v4_network": "be a subnet, such as 10.77.0.0/16",
    **dict.fromkeys(("string", "path"), "be text in quotes"),
    **dict.fromkeys(("float", "finite"), "be a number"),
    **dict.fromkeys(("tuple", "list"), "be a list in [brackets]"),
    **dict.fromkeys(("dict", "model"), "be a table of keys and values"),
    "int": "be a whole number",
    "bool": "be true or false",
}


class Model(BaseModel):
    """Immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True)


def parse(model: type[M], data: Any, path: Path | None = None) -> M:
    """Validate `data`, or raise an InputError about its first fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
        fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
        key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
        if fault["type"] == "extra_forbidden":
            close = difflib.get_close_matches(str(fault["loc"][-1]).lower(), _keys(model), n=1)
            advice = f"Did you mean '{close[0]}'?" if close else "Remove it"
            raise InputError(f"unknown key '{key}'", advice, path=path) from error
        if fault["type"] == "missing":
            raise InputError(f"'{key}' is missing", "Add it", path=path) from error
        reason = _reason(fault)
        cause = f"{key} = {_shown(fault['input'])}: {reason}" if key else reason
        raise InputError(cause, "Correct the value", path=path) from error


def _shown(value: Any) -> str:
    return "{...}" if isinstance(value, dict) else str(value).lower() if isinstance(value, bool) else f"{value!r:.60}"


def _reason(fault: Any) -> str:
    """What is wrong, in our words and not pydantic's."""
    kind, facts = fault["type"], fault.get("ctx", {})
    if kind == "value_error":
        return str(facts["error"])
    if kind == "literal_error":
        return "should be " + facts["expected"].replace("'", "")
    wording = next((text for start, text in _WANTED.items() if kind.startswith(start)), "be of another form")
    return "should " + wording.format(*(f"{each:,.10g}" for each in facts.values() if isinstance(each, int | float)))


def _keys(model: type[BaseModel]) -> list[str]:
    schema = model.model_json_schema()
    return [key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", {})]


def format_version(data: Any, kind: str, newest: int, path: Path | None = None) -> int:
    """The N of a document's `"format": "fieldnet-KIND/N"`, refusing other kinds and later versions.

    >>> format_version({"format": "fieldnet-plan/1"}, "plan", 1)
    1
    """
    found = data.get("format") if isinstance(data, dict) else None
    name, _, version = str(found).partition("/")
    if name != f"fieldnet-{kind}" or not version.isdecimal() or int(version) < 1:
        what = f"a {name.removeprefix('fieldnet-')}, not" if name.startswith("fieldnet-") else "not"
        raise InputError(f"this is {what} a fieldnet {kind}", f"Name the {kind} that fieldnet wrote", path=path)
    if int(version) > newest:
        raise InputError(f"{kind} format {version} is newer than this release reads", "Upgrade fieldnet", path=path)
    return int(version)


def typed_keys(table: dict[str, Any], keys: Sequence[str], name: str = "", outer: Sequence[str] = ()) -> dict[str, Any]:
    """A table that a person typed, under its proper `keys`: case, hyphens, a plural and the unit may differ,
    and a value may carry its unit. `outer` are the keys that belong at the top of the file, above the table `name`.

    >>> typed_keys({"Time-Limit": "5 s", "zone": []}, ["time_limit_s", "zones"])
    {'time_limit_s': 5.0, 'zones': []}
    """
    proper: dict[str, Any] = {}
    for typed, value in table.items():
        key, label = _proper_key(typed, keys), f"{name}.{typed}" if name else typed
        if key is None and _proper_key(typed, outer):
            raise InputError(f"'{typed}' does not belong in [{name}]", "Move it up, above the first [table]")
        if key is None:
            close = difflib.get_close_matches(typed.lower(), [*keys, *outer], n=1, cutoff=0.55)
            others = f"use one of: {', '.join(keys)}" if len(keys) <= 20 else "check that this is the right file"
            advice = f"Did you mean '{close[0]}'?" if close else f"Remove it, or {others}"
            raise InputError(f"unknown key '{label}'", advice)
        if key in proper:
            raise InputError(f"'{label}' is given twice, in two spellings", "Keep one")
        proper[key] = _typed_value(value.strip(), key, label) if isinstance(value, str) else value
    return proper


def _typed_value(text: str, key: str, label: str) -> str | float:
    kind = kind_of_key(key)
    try:
        return kind.read(text) if kind else text
    except ValueError as error:
        raise InputError(f"{label} = {text!r:.60}: {error}", "Correct the value") from error


def _proper_key(typed: str, keys: Sequence[str]) -> str | None:
    plain = re.sub(r"[\s-]+", "_", typed.strip().lower())
    forms = (plain, *(plain + ending for ending in ("s", "_m", "_s", "_deg", "_db")), plain.removesuffix("s"))
    return next((form for form in forms if form in keys), None)


def spelling(table: Iterable[str], key: str) -> str:
    """The user's own spelling of a key, if their table has it.

    >>> spelling({"Radio": 5}, "radio_m"), spelling({}, "radio_m")
    ('Radio', 'radio_m')
    """
    return next((typed for typed in table if _proper_key(typed, [key])), key)
