"""Fitting one camera to its bearings of known places: its heading, its mirroring, its lean and where it stands."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from planner.support.shapes import Floats
from validation.evidence.bearings import OUTLIER_SIGMAS, RADIUS_95, Rays, turn_deg

FREEDOM_COST = 6.0  # What each fitted number must save in misfit. One outlier costs 9.
WARP_SIGMA_DEG = 10.0  # What is expected of a warp before any bearing is known.
TRIPLES = 60
STEPS = 6


def harmonics(reported_deg: Floats | float) -> Floats:
    angle = np.radians(reported_deg)
    return np.stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)], axis=-1)


@dataclass(frozen=True)
class Aim:
    """From the bearings that a camera reports to true ones.

    >>> float(Aim(turn_deg=20).bearing(350)), float(Aim(turn_deg=20, mirrored=True).bearing(350))
    (10.0, 30.0)
    """

    turn_deg: float = 0.0
    mirrored: bool = False
    # In degrees, of `harmonics`. A tilt bends bearings twice a turn, and once too for a target off the horizon.
    warp: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)

    @property
    def sign(self) -> int:
        return -1 if self.mirrored else 1

    def bearing(self, reported_deg: Floats | float) -> Floats:
        return (self.sign * (reported_deg + harmonics(reported_deg) @ self.warp) + self.turn_deg) % 360


@dataclass(frozen=True)
class Fit:
    xy: Floats
    aim: Aim
    fitted: int  # How many numbers were fitted. Mirroring counts as one.
    cost: float  # The misfit, and the price of those numbers.
    agree: NDArray[np.bool_]
    error_m: float | None = None  # Set where the place was fitted.
    warped: bool = False


@dataclass(frozen=True)
class Sights:
    """One camera's bearings of places that are known to within `errors_m`.

    Every fit is scored as if the camera's own place were known to `allowed_m`, or the vaguest would fit best.
    """

    places: Floats
    reported_deg: Floats
    errors_m: Floats
    allowed_m: float

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, which: np.ndarray) -> Sights:
        return Sights(self.places[which], self.reported_deg[which], self.errors_m[which], self.allowed_m)

    def rays(self, aim: Aim) -> Rays:
        """From each place back toward the camera."""
        return Rays(self.places, aim.bearing(self.reported_deg) + 180, np.hypot(self.errors_m, self.allowed_m))

    def scored(self, xy: Floats, aim: Aim, fitted: int) -> Fit:
        misfits = self.rays(aim).misfits(xy)
        return Fit(xy, aim, fitted, float(misfits.sum()) + FREEDOM_COST * fitted, misfits < OUTLIER_SIGMAS**2)

    def turned(self, xy: Floats, aim: Aim) -> Fit:
        """With the turn that the most bearings agree on; of two as good, the smaller."""
        rays = self.rays(aim)
        errors, sigmas = rays.errors_deg(xy), rays.sigmas_deg(xy)
        tried = errors[:: len(errors) // 200 + 1]
        apart = turn_deg(errors - tried[:, None])
        close = np.abs(apart) <= OUTLIER_SIGMAS * sigmas
        best = int(np.argmax(close.sum(axis=1) - np.abs(tried) / 360))
        error = tried[best] + np.average(apart[best], weights=close[best] / sigmas**2)
        return self.scored(xy, replace(aim, turn_deg=float(turn_deg(aim.turn_deg - error))), 1 + aim.mirrored)

    def warped(self, start: Fit) -> Fit:
        """`start`, with its turn and its warp fitted together."""
        aim = start.aim
        slopes = np.column_stack([np.ones(len(self)), aim.sign * harmonics(self.reported_deg)])
        prior = np.diag([1e-9, *[WARP_SIGMA_DEG**-2] * 4])
        for _ in range(STEPS):
            step, _ = _step(self.rays(aim), start.xy, slopes, prior, np.array([0, *aim.warp]))
            aim = replace(aim, turn_deg=float(turn_deg(aim.turn_deg + step[0])), warp=tuple(aim.warp + step[1:]))
        return replace(self.scored(start.xy, aim, start.fitted + 4), warped=True)

    def resected(self, aim: Aim, turning: bool) -> Fit | None:
        """Where the camera stands by its bearings alone. Without `turning`, its heading is taken as `aim` has it."""
        points = self._three_point_places(aim) if turning else self.rays(aim).meetings()
        if not len(points):
            return None
        rays = self.rays(aim)
        errors, sigmas = rays.errors_deg(points), rays.sigmas_deg(points)
        if turning:
            middle = np.degrees(np.angle((np.exp(1j * np.radians(errors)) / sigmas).sum(axis=1)))
            errors = turn_deg(errors - middle[:, None])
            errors -= np.median(errors, axis=1, keepdims=True)
        # A place right among the markers makes every bearing vague, and must not win by that.
        xy = points[np.argmin((np.minimum((errors / sigmas) ** 2, OUTLIER_SIGMAS**2) + 2 * np.log(sigmas)).sum(axis=1))]
        aim = self.turned(xy, aim).aim if turning else aim
        for _ in range(STEPS):
            away = xy - self.places
            across = np.degrees(away[:, ::-1] * [-1, 1] / (away**2).sum(axis=1, keepdims=True).clip(1e-9))
            slopes = np.column_stack([across, np.full(len(self), float(turning))])
            exact = replace(self.rays(aim), error_m=self.errors_m)
            step, covariance = _step(exact, xy, slopes, 1e-9 * np.eye(3), np.zeros(3))
            xy, aim = xy + step[:2], replace(aim, turn_deg=float(turn_deg(aim.turn_deg + step[2])))
        error_m = RADIUS_95 * float(np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1]))
        return replace(self.scored(xy, aim, 2 + turning + aim.mirrored), error_m=error_m)

    def _three_point_places(self, aim: Aim) -> Floats:
        """Where the camera would stand by each of some triples of its bearings, whatever its heading.

        With places as complex numbers, a bearing b of the place s from the camera p, turned by t, says that
        (s - p) exp(-it) exp(-ib) is real. That is linear in u = exp(-it) and v = p u, and p is v / u.
        """
        middle = self.places.mean(axis=0)
        back = np.exp(-1j * np.radians(aim.bearing(self.reported_deg)))
        seen = (self.places - middle) @ [1j, 1] * back
        rows = np.column_stack([seen.imag, seen.real, -back.imag, -back.real])
        triples = np.random.default_rng(0).random((TRIPLES, len(self))).argsort(axis=1)[:, :3]
        u, v = (np.linalg.svd(rows[triples])[2][:, -1].reshape(-1, 2, 2) @ [1, 1j]).T
        found = v[np.abs(u) > 1e-9] / u[np.abs(u) > 1e-9]
        return np.column_stack([found.imag, found.real]) + middle


def _step(rays: Rays, xy: Floats, slopes: Floats, prior: Floats, values: Floats) -> tuple[Floats, Floats]:
    """One step of least squares in which outliers fade, and the covariance of its numbers."""
    errors, sigmas = rays.errors_deg(xy), rays.sigmas_deg(xy)
    weighted = slopes.T / (sigmas * (1 + (errors / sigmas / OUTLIER_SIGMAS) ** 2)) ** 2
    covariance = np.linalg.pinv(weighted @ slopes + prior, rcond=1e-18, hermitian=True).astype(float)
    return -covariance @ (weighted @ errors + prior @ values), covariance
