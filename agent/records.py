"""Typed records to and from JSON. A node has no pydantic, so the type hints drive these checks."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import json
import types
import typing
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from agent.errors import Malformed

T = TypeVar("T")
Check = Callable[[Any, str], Any]
MAX_TEXT = 10_000
MAX_NUMBER = 1e15


@dataclasses.dataclass(frozen=True)
class Within:
    """Inclusive limits, for use in `Annotated`."""

    low: float
    high: float


def dumps(value: Any) -> bytes:
    """One compact line of ASCII."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def loads(data: bytes) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise Malformed(f"not valid JSON{where}") from error


def build(record: type[T], data: Any, where: str = "") -> T:
    """The dataclass or named tuple that `data` describes. A named tuple may come as an object or as a row.

    >>> build(Within, {"low": 1, "hihg": 2})
    Traceback (most recent call last):
    agent.errors.Malformed: unknown key 'hihg'. Did you mean 'high'?
    """
    return typing.cast(T, _checker(typing.cast(Any, record))(data, where))


def _refuse(value: Any, where: str, wanted: str) -> Malformed:
    # Text is left out, since it could be a secret.
    shown = f" = {value}" if isinstance(value, int | float) and abs(value) < MAX_NUMBER else ""
    return Malformed(f"{where or 'the top level'}{shown} should be {wanted}")


def _only(accepts: Callable[[Any], bool], wanted: str) -> Check:
    def check(value: Any, where: str) -> Any:
        if not accepts(value):
            raise _refuse(value, where, wanted)
        return value

    return check


def _is_text(value: Any) -> bool:
    """Lone surrogates pass through JSON, but no page or file can hold them."""
    if type(value) is not str or len(value) > MAX_TEXT:
        return False
    return value.isascii() or not any("\ud800" <= each <= "\udfff" for each in value)


def _number(kind: type, limits: Within | None = None) -> Check:
    kinds, wanted = ((int,), "a whole number") if kind is int else ((int, float), "a number")
    low, high = (limits.low, limits.high) if limits else (-MAX_NUMBER, MAX_NUMBER)
    wanted += f" from {low:g} to {high:g}" if limits else ""
    return _only(lambda value: type(value) in kinds and low <= value <= high, wanted)


@functools.cache
def _checker(hint: Any) -> Check:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return _number(*parts)
    if hint in (int, float):
        return _number(hint)
    if hint is str:
        return _only(_is_text, "text")
    if hint is bool:
        return _only(lambda value: type(value) is bool, "true or false")
    if origin is Literal:
        return _only(lambda value: value in parts, "one of " + ", ".join(parts))
    if origin in (typing.Union, types.UnionType):
        present = _checker(next(part for part in parts if part is not types.NoneType))
        return lambda value, where: None if value is None else present(value, where)
    if origin is tuple:
        return _sequence(parts)
    return _record(hint)


def _sequence(parts: tuple[Any, ...]) -> Check:
    each, length = _checker(parts[0]), None if parts[-1] is Ellipsis else len(parts)

    def check(value: Any, where: str) -> Any:
        if not isinstance(value, list | tuple) or length not in (None, len(value)):
            raise _refuse(value, where, f"a list of {length}" if length else "a list")
        return tuple([each(item, where) for item in value])

    return check


def _record(record: Any) -> Check:
    fields = {name: _checker(hint) for name, hint in typing.get_type_hints(record, include_extras=True).items()}
    is_row = issubclass(record, tuple)
    if is_row:
        required = [name for name in fields if name not in record._field_defaults]
    else:
        required = [each.name for each in dataclasses.fields(record) if each.default is dataclasses.MISSING]

    def check(value: Any, where: str) -> Any:
        if is_row and isinstance(value, list | tuple) and len(value) <= len(fields):
            value = dict(zip(fields, value, strict=False))
        if not isinstance(value, dict):
            raise _refuse(value, where, "a table of keys and values")
        prefix = f"{where}." if where else ""
        for key in value.keys() - fields.keys():
            close = difflib.get_close_matches(key[:60].lower(), fields, n=1)
            advice = f"Did you mean '{close[0]}'?" if close else "Remove it"
            raise Malformed(f"unknown key {prefix + key[:60]!r}. {advice}")
        for key in required:
            if key not in value:
                raise Malformed(f"'{prefix}{key}' is missing")
        return record(**{key: fields[key](item, prefix + key) for key, item in value.items()})

    return check
