"""Every map format in, the one site model out."""

from __future__ import annotations

from pathlib import Path

from planner.readers.formats import read_map
from planner.readers.options import ReadOptions
from planner.readers.walkable import finish
from planner.site import Site

__all__ = ["ReadOptions", "read_site"]


def read_site(path: str | Path, reading: ReadOptions = ReadOptions()) -> Site:  # noqa: B008 (it is immutable)
    """The site in a map file. Its `notes` say what was mended or assumed."""
    return finish(read_map(Path(path), reading), reading, Path(path))
