"""The agent as one file that a Pi's system Python runs."""

from __future__ import annotations

import importlib.util
import io
import zipfile
from pathlib import Path

# gpsd is gpsd-py3, which apt does not have. Everything else that the agent imports comes from apt.
_PACKAGES = ("agent", "gpsd")
_UNIX = 3  # As a zip file names it. A Windows laptop builds the same bytes.
_MAIN = "import sys\n\nfrom agent.main import main\n\nsys.exit(main())\n"


def build_zipapp() -> bytes:
    """The same sources give the same bytes, so that an agent that has not changed is not sent again."""
    sources = {"__main__.py": _MAIN.encode()}
    for package in _PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec and spec.origin, f"{package} is installed with fieldnet"
        folder = Path(spec.origin).parent
        sources |= {path.relative_to(folder.parent).as_posix(): path.read_bytes() for path in folder.rglob("*.py")}
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as entries:
        for name in sorted(sources):
            entry = zipfile.ZipInfo(name)
            entry.create_system = _UNIX
            entries.writestr(entry, sources[name].replace(b"\r\n", b"\n"), zipfile.ZIP_DEFLATED)
    return archive.getvalue()
