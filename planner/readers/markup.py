"""Reading XML maps: OSM, KML and GPX."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from planner.errors import InputError
from planner.support.files import at_line, marked_encoding


def elements(data: bytes, root: str) -> Iterator[Element]:
    """Each element once it is complete, without its namespace; the last is the root, which must be called `root`."""
    try:
        events = ElementTree.iterparse(io.StringIO(_decoded(data)), ("start", "end"))
        found = next(events)[1].tag.rpartition("}")[2]
        if found != root:
            raise InputError(f"this XML holds <{found:.30}>, not <{root}>", "Check that it is the right file")
        for event, element in events:
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        advice = "Check that it is the right file and was not cut short"
        raise InputError(f"not valid XML{at_line(error)}", advice) from error


def _decoded(data: bytes) -> str:
    """A byte-order mark outranks the declaration, which editors leave as it was."""
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w-]+)", data)
    text = data.decode(marked_encoding(data) or (declared[1].decode() if declared else "utf-8"))
    if "<!ENTITY" in text:
        raise InputError("this XML defines entities, which no map needs", "Export it again")
    return text.lstrip()


def tree(data: bytes, root: str) -> Element:
    *_, last = elements(data, root)
    return last
