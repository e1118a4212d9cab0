"""The folders that ship with the product."""

from pathlib import Path
from typing import Literal


def bundled(name: Literal["ansible", "examples"]) -> Path:
    """Where the folder is, in an installed wheel or in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
