"""The records of a run log, and their lines. A log has millions, so they are parsed and checked in compiled code."""

from __future__ import annotations

import functools
import operator
import types
import typing
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

from pydantic_core import SchemaValidator, core_schema

from agent.messages import KINDS, Body, Count, kind_of
from agent.records import dumps


class Reading(NamedTuple):
    """A node's message on the collector's timeline: it was made within `error_s` of `time_s`, in Unix seconds.

    `time_s` is None where nothing ties the node's clock to the collector's. Such a reading may be from any time, even
    from before the run. A last will has `seq` 0 and the time of its arrival.
    """

    node: str
    time_s: float | None
    error_s: float
    boot: str
    seq: Count
    mono_s: float
    body: Body
    pulled: bool = False  # It came by `fieldnet pull`, and not through the broker.


class Event(NamedTuple):
    """Something that an operator or a tool did. Whoever writes a kind defines its data."""

    kind: str
    time_s: float
    data: dict[str, Any]


class Junk(NamedTuple):
    """What the collector turned away: malformed, oversized, unknown, unknown_node, retained, other_run, duplicate."""

    reason: str
    time_s: float
    number: Count


Record = Reading | Event | Junk


def to_line(record: Record) -> bytes:
    if isinstance(record, Event):
        data = {"event": record.kind, "time_s": record.time_s, "data": record.data}
    elif isinstance(record, Junk):
        data = {"junk": record.reason, "time_s": record.time_s, "number": record.number}
    else:
        data = {"kind": kind_of(record.body), **record._asdict(), "body": record.body._asdict()}
        if not record.pulled:
            del data["pulled"]
    return dumps(data) + b"\n"


@functools.cache
def line_parser() -> Callable[[bytes], Record]:
    """A function that raises ValueError for a line that is no record.

    >>> line_parser()(to_line(Junk("retained", 5.0, 2)))
    Junk(reason='retained', time_s=5.0, number=2)
    """
    readings = {kind: _object(Reading, body=_object(body)) for kind, body in KINDS.items()}
    event, junk = _object(Event, first_key="event"), _object(Junk, first_key="junk")
    choices = [core_schema.tagged_union_schema(readings, "kind"), event, junk]
    return SchemaValidator(core_schema.union_schema(list(choices), mode="left_to_right")).validate_json


def _hints(record: Any) -> dict[str, Any]:
    return typing.get_type_hints(record, include_extras=True)


def _object(record: Any, first_key: str | None = None, **given: Any) -> Any:
    """A JSON object as a named tuple."""
    fields = {
        name: core_schema.typed_dict_field(
            given.get(name) or _field(record, name, hint), validation_alias=None if index else first_key
        )
        for index, (name, hint) in enumerate(_hints(record).items())
    }
    new = tuple.__new__
    in_order = operator.itemgetter(*fields) if len(fields) > 1 else dict.values
    return core_schema.no_info_after_validator_function(
        lambda data: new(record, in_order(data)), core_schema.typed_dict_schema(fields)
    )


def _field(record: Any, name: str, hint: Any) -> Any:
    """A field with a default may be missing, as in a log from before it was added."""
    defaults = record._field_defaults
    return core_schema.with_default_schema(_schema(hint), default=defaults[name]) if name in defaults else _schema(hint)


def _schema(hint: Any) -> Any:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        kind, limits = parts
        return {**_schema(kind), "ge": kind(limits.low), "le": kind(limits.high)}
    if hint in (int, str, bool):
        return {"type": hint.__name__, "strict": True}
    if hint is float:
        return core_schema.float_schema(strict=True, allow_inf_nan=False)
    if origin is Literal:
        return core_schema.literal_schema(list(parts))
    if origin in (typing.Union, types.UnionType):
        return core_schema.nullable_schema(_schema(parts[0]))
    if origin is dict:
        return core_schema.dict_schema()
    if origin is tuple:
        return core_schema.tuple_schema([_schema(parts[0])], variadic_item_index=0)
    row = core_schema.tuple_schema([_field(hint, *each) for each in _hints(hint).items()])
    return core_schema.no_info_after_validator_function(functools.partial(tuple.__new__, hint), row)
