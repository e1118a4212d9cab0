"""Small sites, and brute-force answers that share nothing with the checker or the solvers."""

import itertools

import networkx as nx
import numpy as np
import shapely
from shapely import affinity

from planner.request import Node, Options, Requirements, SensorType
from planner.site import Site, sample_points

QUICK = Options(effort=0.1)


def site_of(width, height, *obstacles, zones=()):
    return Site("test", shapely.box(0, 0, width, height), shapely.union_all(obstacles), zones=tuple(zones))


def random_site(seed, size=40, blocks=7):
    """Odd seeds give rotated blocks; even seeds give cells, whose edges and corners line up."""
    rng = np.random.default_rng(seed)
    if seed % 2 == 0:
        cells = rng.integers(0, 10, (2 * blocks, 2)) * size / 10
        return site_of(size, size, *shapely.box(*cells.T, *(cells + size / 10).T))
    corners, sides = rng.uniform(-2, size, (blocks, 2)), rng.uniform(0.02, 0.25, (blocks, 2)) * size
    boxes = shapely.box(*corners.T, *(corners + sides).T)
    return site_of(size, size, *(affinity.rotate(box, rng.uniform(0, 90)) for box in boxes))


def asking(k=2, sense=15, radio=15, fov=360, **rest):
    return Requirements(sensors=(SensorType(k=k, sense_m=sense, radio_m=radio, fov_deg=fov),), **rest)


def sensors_at(*places, **rest):
    return [Node(id=f"n{i}", role="sensor", x=x, y=y, **rest) for i, (x, y) in enumerate(places)]


def ground_points(site, count=4000, seed=1):
    return sample_points(site.ground, count, np.random.default_rng(seed))


def true_viewers(site, requirements, nodes, points, kind=None):
    """How many sensors of a type see each point, by casting rays."""
    kind = kind or requirements.primary
    count = np.zeros(len(points), int)
    shapely.prepare(site.obstacles)
    for node in nodes:
        if requirements.type_of(node) != kind:
            continue
        dx, dy = (points - (node.x, node.y)).T
        off_axis = np.abs((np.degrees(np.arctan2(dx, dy)) - (node.heading_deg or 0) + 180) % 360 - 180)
        near = np.flatnonzero((np.hypot(dx, dy) <= kind.sense_m) & (off_axis <= kind.fov_deg / 2))
        rays = shapely.linestrings(np.stack([points[near], np.tile((node.x, node.y), (len(near), 1))], axis=1))
        count[near] += ~shapely.intersects(site.obstacles, rays) if kind.line_of_sight else 1
    return count


def displaced(nodes, distance, rng):
    """Every node moved by the full distance, in a random direction."""
    angles = rng.uniform(0, 2 * np.pi, len(nodes))
    return [
        node.model_copy(update={"x": node.x + distance * np.cos(angle), "y": node.y + distance * np.sin(angle)})
        for node, angle in zip(nodes, angles, strict=True)
    ]


def disc_graph(plan, nodes=None):
    request, nodes = plan.requirements, nodes or plan.nodes
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in nodes)
    for a, b in itertools.combinations(nodes, 2):
        reach = min(request.radio_of(a), request.radio_of(b))
        if request.wall_loss_db:
            inside = shapely.LineString([(a.x, a.y), (b.x, b.y)]) & plan.site.obstacles
            walls = (shapely.length(shapely.get_parts(inside)) > 0).sum()
            reach *= 10 ** (-walls * request.wall_loss_db / 10 / request.path_loss_exponent)
        if np.hypot(a.x - b.x, a.y - b.y) <= reach + 1e-9:
            graph.add_edge(a.id, b.id)
    return graph


def true_share(plan, nodes=None):
    site, request, points = plan.site, plan.requirements, ground_points(plan.site)
    covered = np.ones(len(points), bool)
    for kind in request.sensors:
        need = site.need_at(points, kind.k) if kind == request.primary else kind.k
        covered &= true_viewers(site, request, nodes or plan.nodes, points, kind) >= need
    return covered.mean()


def assert_holds(plan, nodes=None):
    """The plan's promise, for its own nodes or for others that stand in for them."""
    nodes, promised = nodes or plan.nodes, plan.summary.covered_share
    assert promised >= plan.requirements.coverage or plan.requirements.budget
    assert true_share(plan, nodes) >= promised - 4 * np.sqrt(promised * (1 - promised) / 4000)
    assert nx.is_connected(disc_graph(plan, nodes))
    assert all(plan.site.open_ground.intersects(shapely.Point(node.x, node.y)) for node in nodes)
