"""Reading XML maps: OSM, KML and GPX."""

from __future__ import annotations

import io
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from planner.errors import InputError


def elements(data: bytes, root: str) -> Iterator[Element]:
    """Each element once it is complete, without its namespace; the last is the root, which must be called `root`."""
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError("this XML defines entities, which no map needs", "Export it again")
    try:
        events = ElementTree.iterparse(io.BytesIO(data.lstrip() if data[:1].isspace() else data), ("start", "end"))
        found = next(events)[1].tag.rpartition("}")[2]
        if found != root:
            raise InputError(f"this XML holds <{found:.30}>, not <{root}>", "Check that it is the right file")
        for event, element in events:
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        advice = "Check that it is the right file and was not cut short"
        raise InputError(f"not valid XML ({error})", advice) from error


def tree(data: bytes, root: str) -> Element:
    *_, last = elements(data, root)
    return last
