"""The board's temperature, its power supply and its disk."""

from __future__ import annotations

import contextlib
import shutil
from pathlib import Path

from agent.drivers import Vitals


class LinuxSystem:
    """What the machine cannot measure is None."""

    def __init__(self, disk: Path, sysfs: Path = Path("/sys/class")) -> None:
        self._disk, self._sysfs = disk, sysfs

    def read(self) -> Vitals:
        millidegrees = _integer(self._sysfs / "thermal" / "thermal_zone0" / "temp")
        disk = next(each for each in (self._disk, *self._disk.parents) if each.exists())
        alarm = None
        for name in self._sysfs.glob("hwmon/*/name"):
            if name.read_text().strip() == "rpi_volt":
                alarm = _integer(name.with_name("in0_lcrit_alarm"))
        return Vitals(
            temperature_c=None if millidegrees is None else round(millidegrees / 1000, 1),
            under_voltage=None if alarm is None else bool(alarm),
            disk_free_mb=round(shutil.disk_usage(disk).free / 1e6),
        )


def _integer(path: Path) -> int | None:
    with contextlib.suppress(OSError, ValueError):
        return int(path.read_text())
    return None
