"""What a calibration found."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

from validation.calibrate.curves import CONFIDENCE, Curves
from validation.calibrate.pathloss import PathLoss
from validation.calibrate.spots import Profile

Code = Literal[
    "too_few_spots", "no_losses", "no_edge", "flat", "too_far", "unphysical", "wide", "hole",
    "walls", "bearings", "weak_sector", "scaled",
]  # fmt: skip


@dataclass(frozen=True)
class Advice:
    """A limit of the evidence, and what to measure next."""

    code: Code
    message: str


@dataclass(frozen=True)
class PathLossSummary:
    exponent: float
    exponent_low: float
    exponent_high: float
    rssi_at_1m_dbm: float
    shadowing_db: float
    sensitivity_dbm: float | None  # None where nothing was lost.


@dataclass(frozen=True)
class WallLoss:
    """The two figures that a plan takes. Together they give an upper bound on how much a wall shortens the range."""

    wall_loss_db: float
    path_loss_exponent: float
    estimate_db: float


@dataclass(frozen=True)
class Sector:
    bearing_deg: float  # Of its middle, clockwise from the camera's front.
    spots: int
    radius_m: float | None  # None where it has too few spots to stand alone.
    weak: bool = False


@dataclass(frozen=True)
class Calibration:
    """`radius_m` is the lower confidence bound, and None where the evidence supports no radius. `advice` says why."""

    kind: Literal["radio", "camera"]
    profile: Profile
    share: float
    radius_m: float | None = None
    estimate_m: float | None = None  # None where the edge lies beyond the spots.
    basis: Literal["counts", "signal"] = "counts"
    advice: tuple[Advice, ...] = ()
    curves: Curves | None = None
    signal: PathLoss | None = None
    path_loss: PathLossSummary | None = None
    walls: WallLoss | None = None
    sectors: tuple[Sector, ...] = ()

    def to_json(self) -> dict[str, Any]:
        spots = self.profile.spots
        common = {
            "kind": self.kind,
            "radius_m": self.radius_m,
            "estimate_m": self.estimate_m,
            "delivery" if self.kind == "radio" else "detection": self.share,
            "confidence": CONFIDENCE,
            "basis": self.basis,
            "spots": len(spots),
            "samples": sum(spot.trials for spot in spots),
            "nearest_m": min((spot.distance_m for spot in spots), default=None),
            "farthest_m": max((spot.distance_m for spot in spots), default=None),
            "source": self.profile.source,
            "sha256": self.profile.sha256,
            "simulated": self.profile.simulated,
            "environment": self.profile.environment,
            "advice": [asdict(each) for each in self.advice],
            "notes": list(self.profile.notes),
        }
        if self.kind == "camera":
            return common | {"target_m": self.profile.target_m, "sectors": [asdict(each) for each in self.sectors]}
        return common | {
            "path_loss": self.path_loss and asdict(self.path_loss),
            "walls": self.walls and asdict(self.walls),
        }

    @property
    def headline(self) -> str:
        label = " (simulated)" if self.profile.simulated else ""
        if self.radius_m is None:
            return f"No safe {self.kind} radius from these measurements{label}"
        target = f" for a {self.profile.target_m:g} m target" if self.profile.target_m else ""
        return f"Safe {self.kind} radius{target}: {self.radius_m:g} m{label}"

    def text(self) -> str:
        facts, lines = self.to_json(), [self.headline]
        if self.radius_m is not None:
            what = "the weaker direction delivers {} of packets" if self.kind == "radio" else "{} of frames show it"
            lines.append(f"At that distance {what.format(percent(self.share))}, with {percent(CONFIDENCE)} confidence.")
        if self.estimate_m is not None:
            lines.append(f"Best estimate of the range: {self.estimate_m:g} m. Plan with the safe radius.")
        if self.profile.spots:
            samples = f"{facts['samples']:,} {'packets' if self.kind == 'radio' else 'frames'}"
            lines.append(
                f"{facts['spots']} spots from {facts['nearest_m']:.3g} to {facts['farthest_m']:.4g} m, {samples}."
            )
        if fit := self.path_loss:
            lines.append(
                f"Path loss: exponent {fit.exponent:g} ({fit.exponent_low:g} to {fit.exponent_high:g}), "
                f"{fit.rssi_at_1m_dbm:g} dBm at 1 m, {fit.shadowing_db:g} dB between spots."
            )
        if wall := self.walls:
            lines.append(
                f"A wall costs about {wall.estimate_db:g} dB. Plan with wall_loss_db = {wall.wall_loss_db:g} and "
                f"path_loss_exponent = {wall.path_loss_exponent:g}: the radius is for paths with no wall."
            )
        lines += [f"Note: {note}" for note in self.profile.notes]
        return "\n".join(lines + [f"Next: {each.message}" for each in self.advice])


def percent(share: float) -> str:
    return f"{100 * share:.4g} %"


def round_down(metres: float) -> float:
    """To three figures.

    >>> round_down(14.999), round_down(1234.0), round_down(0.0)
    (14.9, 1230.0, 0.0)
    """
    if metres < 1e-6:
        return 0.0
    places = 2 - math.floor(math.log10(metres))
    return round(math.floor(metres * 10**places + 1e-9) / 10**places, places)
