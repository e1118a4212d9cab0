"""Text that no spreadsheet takes for a formula."""

import re

_FORMULA = re.compile(r"'*\s*[=+\-@]")


def guarded(text: str) -> str:
    """
    >>> guarded("=1+1"), unguarded(guarded("'=1+1")), guarded("s001")
    ("'=1+1", "'=1+1", 's001')
    """
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text
