"""What is true of a simulated world, and the faults that benchmarks/verdict.py puts into it."""

from __future__ import annotations

import math

import networkx as nx
import numpy as np
import shapely
from scipy.spatial import KDTree

from agent.drivers.changes import LEAST_LEVELS
from fieldnet.sim.drum import peak_levels
from fieldnet.sim.faults import Fault
from fieldnet.sim.marker_model import HALF_READ_CONTRAST
from fieldnet.sim.radio import FADING_DB, Air
from fieldnet.sim.views import HAZE_AT, HAZE_POWER, REACH, Views
from fieldnet.sim.world import World
from planner.plan import Plan
from planner.site import sample_points
from validation.log.cues import needs_drum
from validation.report import Report

POINTS = 40_000  # They give a coverage near 95 % to 0.1 %.
JUST_UNDER = 0.949
GROSS_COVERAGE = 0.85
TILT_DEG = 12


class Truth:
    """A camera truly sees a point if no wall is between them, and haze leaves enough for the detector to work on."""

    def __init__(self, plan: Plan, world: World) -> None:
        self._plan, self._world, self._views = plan, world, Views(world)
        bodies = list(world.bodies.values())
        self._cameras = np.flatnonzero([body.sense_m and not (body.dead or body.blind) for body in bodies])

    def strain(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each point is from the last of the cameras that it needs, in that camera's reach; and which it is."""
        views, k = self._views, self._plan.requirements.primary.k
        far_m = REACH * self._plan.requirements.primary.sense_m
        pairs = KDTree(points).sparse_distance_matrix(KDTree(views.xy[self._cameras]), far_m, output_type="ndarray")
        point, node, distance_m = pairs["i"], self._cameras[pairs["j"]], pairs["v"].clip(1e-3)
        least = np.full(len(node), HALF_READ_CONTRAST)
        if needs_drum(self._plan):
            least = (LEAST_LEVELS / peak_levels(distance_m, views.blur_px[node])).clip(None, 0.999)
        strain = distance_m / (views.sense_m[node] * HAZE_AT * (-np.log(least)) ** (1 / HAZE_POWER))
        strain[~views.open(node, *(points[point] - views.xy[node]).T)] = np.inf
        order = np.lexsort((strain, point))
        kth = order[np.arange(len(order)) - np.searchsorted(point[order], point[order]) == k - 1]
        strains, cameras = np.full(len(points), np.inf), np.zeros(len(points), int)
        strains[point[kth]], cameras[point[kth]] = strain[kth], node[kth]
        return strains, cameras

    def _ground_strain(self) -> np.ndarray:
        return self.strain(sample_points(self._plan.site.ground, POINTS, self._world.rng("truth")))[0]

    def coverage(self) -> float:
        return float(np.mean(self._ground_strain() <= 1))

    def at_the_threshold(self) -> str:
        """The fault that shortens the sensing range until the true coverage is just under 95 %."""
        return f"sense:{np.quantile(self._ground_strain(), JUST_UNDER, method='lower'):.5f}"

    def is_gross(self) -> bool:
        """A node is dead or blind, the coverage is far short, or no use of the weakest links can join the network."""
        bodies, air = self._world.bodies, Air(self._world)
        if any(body.dead or body.blind for body in bodies.values()) or self.coverage() < GROSS_COVERAGE:
            return True
        links = {a: [b for b, db in zip(*air.reach(a), strict=True) if db > -2 * FADING_DB] for a in bodies}
        return not nx.is_connected(nx.Graph(links))


def draw_fault(kind: str, plan: Plan, rng: np.random.Generator) -> str:
    """Moves are 0.3 to 1 sensing radii, an obstacle's sides 0.15 to 0.35, and factors 0.4 to 0.7."""
    sense_m, ground = plan.requirements.primary.sense_m, plan.site.open_ground
    nodes = [node for node in plan.nodes if node.role == "sensor" or kind == "dead"]
    one, other = (nodes[index] for index in rng.permutation(len(nodes))[:2])
    if kind in ("dead", "blind", "mirrored", "tilted"):
        return f"{kind}:{one.id}" + f":{TILT_DEG}" * (kind == "tilted")
    if kind == "swapped":
        return f"swapped:{one.id},{other.id}"
    if kind in ("radio", "sense"):
        return f"{kind}:{rng.uniform(0.4, 0.7):.2f}"
    for x, y in sample_points(ground, 5000, rng).tolist():
        if kind == "moved" and 0.3 <= math.hypot(x - one.x, y - one.y) / sense_m <= 1:
            return f"moved:{one.id}:{x - one.x:.3f},{y - one.y:.3f}"
        width, height = rng.uniform(0.15, 0.35, 2) * sense_m
        block = shapely.box(x, y, x + width, y + height)
        on_a_node = any(shapely.intersects_xy(block, node.x, node.y) for node in plan.nodes)
        if kind == "obstacle" and ground.contains(block) and not on_a_node:
            return "obstacle:" + ",".join(f"{value:.2f}" for value in block.bounds)
    raise SystemExit(f"{plan.site.name} has no room for a fault of kind {kind}")


def is_right(fault: Fault, report: Report) -> bool:
    """The first finding's kind must match, and so must its nodes; a suspected obstacle must overlap the true one."""
    if not report.findings:
        return False
    first = report.findings[0]
    if first.kind != {"moved": "misplaced"}.get(fault.kind, fault.kind):
        return False
    if fault.kind == "obstacle":
        return bool(first.area and first.area.intersects(shapely.box(*fault.numbers)))
    return not fault.nodes or set(first.nodes) == set(fault.nodes)
