"""The errors that a user can act on. Anything else that escapes is a bug."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry


class FieldnetError(Exception):
    """The root error: one line with the file, the cause and the next step.

    >>> str(FieldnetError("the file is empty", "Export it again", path="site.geojson"))
    'site.geojson: the file is empty. Export it again.'
    """

    exit_code = 1

    def __init__(self, cause: str, next_step: str = "", *, path: str | PathLike[str] | None = None) -> None:
        super().__init__(cause, next_step)
        self.cause = cause
        self.next_step = next_step
        self.path = path

    def __str__(self) -> str:
        parts = [" ".join(part.split()) for part in (self.cause, self.next_step) if part]
        text = " ".join(part if part.endswith((".", "?")) else f"{part}." for part in parts)
        return text if self.path is None else f"{self.path}: {text}"


class InputError(FieldnetError):
    """A file, flag or argument cannot be used as it is."""

    exit_code = 2


class InfeasibleError(FieldnetError):
    """No plan meets the request. `where` is the ground at fault, in site metres, if it is known."""

    def __init__(self, cause: str, next_step: str = "", *, where: BaseGeometry | None = None) -> None:
        super().__init__(cause, next_step)
        self.where = where
