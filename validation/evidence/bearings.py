"""Where bearings cross. Bearings are degrees clockwise from north."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planner.support.shapes import Floats

BEARING_SIGMA_DEG = 1.5  # Of a lens model and a known heading.
RADIUS_95 = 2.45  # Standard deviations that hold 95 % of a round error in the plane.
OUTLIER_SIGMAS = 3.0
MOST_SEED_RAYS = 24


def bearing_deg(start: Floats, end: Floats) -> Floats:
    step = np.asarray(end) - start
    return np.degrees(np.arctan2(step[..., 0], step[..., 1])) % 360


def turn_deg(angle_deg: Floats) -> Floats:
    """The same angle, from -180 to 180.

    >>> turn_deg(np.array([350.0, 10.0])).tolist()
    [-10.0, 10.0]
    """
    return (angle_deg + 180) % 360 - 180


@dataclass(frozen=True)
class Crossing:
    x: float
    y: float
    error_m: float  # The longer half-axis of the 95 % ellipse.
    used: NDArray[np.bool_]  # The rays that agree with it.


@dataclass(frozen=True)
class Rays:
    """Each ray's start is known to within its `error_m`, and its camera's heading to within `doubt_deg`."""

    starts: Floats
    bearings_deg: Floats
    error_m: Floats
    doubt_deg: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: np.ndarray) -> Rays:
        doubt_deg = np.broadcast_to(self.doubt_deg, len(self))[which]
        return Rays(self.starts[which], self.bearings_deg[which], self.error_m[which], doubt_deg)

    def distances_m(self, points: Floats) -> Floats:
        """Like the next two, indexed [ray] for one point and [point, ray] for several."""
        return np.linalg.norm(points[..., None, :] - self.starts, axis=-1).clip(1e-6)

    def errors_deg(self, points: Floats) -> Floats:
        return turn_deg(self.bearings_deg - bearing_deg(self.starts, points[..., None, :]))

    def sigmas_deg(self, points: Floats) -> Floats:
        own_deg = np.hypot(BEARING_SIGMA_DEG, self.doubt_deg / 2)
        return np.hypot(own_deg, np.degrees(self.error_m / RADIUS_95 / self.distances_m(points)))

    def misfits(self, points: Floats) -> Floats:
        """Squared errors in standard deviations, capped so that one wild ray costs no more than an outlier."""
        return np.minimum((self.errors_deg(points) / self.sigmas_deg(points)) ** 2, OUTLIER_SIGMAS**2)

    def agree(self, points: Floats) -> NDArray[np.bool_]:
        return self.misfits(points) < OUTLIER_SIGMAS**2

    @property
    def directions(self) -> Floats:
        angles = np.radians(self.bearings_deg)
        return np.column_stack([np.sin(angles), np.cos(angles)])

    def meetings(self, most_rays: int = MOST_SEED_RAYS) -> Floats:
        """The points where two rays meet, ahead of both."""
        some = np.linspace(0, len(self) - 1, min(len(self), most_rays)).astype(int)
        i, j = (some[index] for index in np.triu_indices(len(some), 1))
        along, gap = self.directions, self.starts[j] - self.starts[i]
        sine = _cross(along[i], along[j])
        sine[np.abs(sine) < 1e-3] = np.nan
        first, second = _cross(gap, along[j]) / sine, _cross(gap, along[i]) / sine
        return (self.starts[i] + first[:, None] * along[i])[(first > 0) & (second > 0)]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def cross(rays: Rays, guess: Floats | None = None) -> Crossing | None:
    """The weighted least-squares point of the rays that agree; None if no two meet at a usable angle."""
    if guess is None:
        meetings = rays.meetings()
        if not len(meetings):
            return None
        guess = meetings[np.argmin(rays.misfits(meetings).sum(axis=1))]
    point, normals = guess, rays.directions[:, ::-1] * [1, -1]
    for _ in range(3):
        used = rays.agree(point)
        weighted = (normals / (np.radians(rays.sigmas_deg(point)) * rays.distances_m(point))[:, None])[used]
        information = weighted.T @ weighted
        weakest, strongest = np.linalg.eigvalsh(information)
        if used.sum() < 2 or weakest <= 1e-6 * strongest:
            return None
        point = np.linalg.solve(information, weighted.T @ (weighted * rays.starts[used]).sum(axis=1))
    scatter = rays.misfits(point)[used].sum() / max(used.sum() - 2, 1)
    return Crossing(float(point[0]), float(point[1]), RADIUS_95 * float(np.sqrt(max(scatter, 1) / weakest)), used)
