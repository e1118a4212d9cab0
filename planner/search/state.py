"""A layout under search: its nodes on a cover's columns, with their radio graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from planner.links import close_pairs, radio_range_m
from planner.search import moves, radio
from planner.search.cover import Cover
from planner.search.jit import Bools, Ints
from planner.search.matrix import recount
from planner.search.radio import FREE
from planner.search.task import RELAY
from planner.support.shapes import Floats

if TYPE_CHECKING:
    import networkx as nx

SPARSE_REACH = 2.2  # Sensing radii. Sensors whose views touch are within two.


class State:
    """Starts with the layout that the cover was built around."""

    def __init__(self, cover: Cover, rng: np.random.Generator) -> None:
        self.cover, self.task, self.matrix, self.rng = cover, cover.task, cover.matrix, rng
        self._random = rng.integers(2**63, size=1).astype(np.uint64)
        self._short = np.zeros(self.matrix.grid.nx * self.matrix.grid.ny, np.int64)
        self._pinned = len(self.task.pinned)
        self.place(cover.start[self._pinned :], cover.layout[:, RELAY])

    def place(self, columns: Ints, relay: Floats | Bools, room: int = 0, all_links: bool = False) -> None:
        """Start again from these nodes, with free slots for `room` more at least."""
        columns = np.concatenate([self.cover.start[: self._pinned], columns])
        relays = np.concatenate([self.task.pinned_layout[:, RELAY], relay]).astype(bool)
        link_m = self.task.link_m
        few = len(columns) < 100 or self.task.requirements.max_hops is not None
        reach_m = link_m if all_links or few else min(link_m, SPARSE_REACH * self.task.radius_m)
        self._build(columns, relays, room, reach_m)
        while reach_m < link_m and not self.holds():
            reach_m = min(link_m, 2 * reach_m)
            self._build(columns, relays, room, reach_m)
        self.recount()

    def _build(self, columns: Ints, relay: Bools, room: int, reach_m: float) -> None:
        task, grid, request = self.task, self.matrix.grid, self.task.requirements
        rules = radio.Rules(
            sensor_m=task.kind.radio_m,
            relay_m=request.relay_radio_m,
            reach_m=reach_m,
            tolerance_m=request.tolerance_m,
            per_wall=radio_range_m(1.0, 1, request.wall_loss_db, request.path_loss_exponent),
            biconnected=request.connectivity == 2,
            base=next((i for i, node in enumerate(task.pinned) if node.id == request.base), 0),
            max_hops=request.max_hops or 0,
            pinned=self._pinned,
        )
        slots = int(1.25 * len(columns)) + room + 32
        points = np.column_stack([self.cover.columns.x[columns], self.cover.columns.y[columns]])
        pairs = np.concatenate([close_pairs(points, reach_m).ravel(), np.ravel(task.pinned_links).astype(int)])
        most = min(slots, 2 * np.bincount(pairs, minlength=1).max() + 48 + min(room, 200))
        cell_m = max(reach_m, task.separation_m * 1.01, grid.tile_m / 2)
        cells = [int(count * grid.tile_m / cell_m) + 3 for count in (grid.ny, grid.nx)]
        degree, chain, group, queue, low, cursor = np.zeros((6, slots), np.int64)
        self.net = net = radio.Net(
            rules, task.radio_walls, np.full(slots, FREE), np.zeros(slots, bool), np.zeros(slots),
            np.zeros((slots, most), np.int64), degree, float(cell_m), np.full(cells, FREE),
            chain, group, queue, low, cursor,
        )  # fmt: skip
        net.relay[: len(relay)] = relay
        net.radio_m[:] = np.where(net.relay, rules.relay_m, rules.sensor_m)
        net.radio_m[: self._pinned] = [request.radio_of(node) for node in task.pinned]
        for pair in task.pinned_links:
            for node, other in (pair, pair[::-1]):
                net.neighbours[node, degree[node]] = other
                degree[node] += 1
        for node, column in enumerate(columns.tolist()):
            radio.attach(self.matrix, net, node, column)

    @property
    def slots(self) -> Ints:
        """Those of the nodes that may move."""
        return np.flatnonzero(self.net.column[self._pinned :] != FREE) + self._pinned

    def __len__(self) -> int:
        return len(self.slots)

    def snapshot(self) -> tuple[Ints, Bools]:
        """The arguments of `place` that restore this state."""
        return self.net.column[self.slots], self.net.relay[self.slots]

    @property
    def layout(self) -> Floats:
        chosen, relay = self.snapshot()
        columns = self.cover.columns
        return np.column_stack([columns.x[chosen], columns.y[chosen], columns.heading_deg[chosen], relay])

    @property
    def short_m2(self) -> float:
        """The ground that lacks cover, as the lattice rows have it."""
        return float(self.cover.rows.area_m2[self.cover.rows.lack > 0].sum(dtype=float))

    def recount(self) -> None:
        recount(self.matrix, self.net.column[(self.net.column != FREE) & ~self.net.relay])

    def holds(self) -> bool:
        return radio.holds(self.net)

    def graph(self) -> nx.Graph:
        import networkx as nx

        net = self.net
        return nx.Graph(
            {n: net.neighbours[n, : net.degree[n]].tolist() for n in np.flatnonzero(net.column != FREE).tolist()}
        )

    def make_room(self) -> None:
        """Keep free slots for newcomers."""
        if (self.net.column == FREE).sum() < 8:
            self.place(*self.snapshot())

    def add_relay(self, column: int) -> None:
        if FREE not in self.net.column:
            self.place(*self.snapshot(), all_links=True)
        slot = int(np.argmax(self.net.column == FREE))
        self.net.relay[slot], self.net.radio_m[slot] = True, self.net.rules.relay_m
        radio.attach(self.matrix, self.net, slot, column)

    def sweep(self, heat: moves.Heat, sweeps: int) -> int:
        return moves.sweep(self.matrix, self.net, self._random, heat, sweeps, self._short)

    def losses(self) -> Floats:
        lost = np.empty(len(self.net.column))
        moves.losses(self.matrix, self.net, lost)
        return lost

    def drop(self, count: int, noise: float = 0.0) -> int:
        """Take away up to so many nodes, each time one that is missed least and that the network can do without."""
        net, columns = self.net, self.cover.columns
        wanted = count
        while count > 0 and len(self) + self._pinned > 1:
            slots = self.slots
            lost = self.losses()[slots] * (1 + noise * self.rng.random(len(slots)))
            x, y = columns.x[net.column[slots]], columns.y[net.column[slots]]
            stale = np.zeros(len(slots), bool)
            for i in np.argsort(lost, kind="stable").tolist():
                if stale[i]:
                    continue
                slot, column = slots[i], net.column[slots[i]]
                radio.detach(self.matrix, net, slot)
                if not self.holds():
                    radio.attach(self.matrix, net, slot, column)
                    continue
                stale |= np.hypot(x - x[i], y - y[i]) < self.task.radius_m
                count -= 1
                if count == 0 or stale.mean() > 0.25:
                    break
            self.recount()
            if not stale.any():
                break
        return wanted - count

    def grow(self, most: int, short_m2: float = -1.0, linked: bool = True) -> int:
        """Add up to so many sensors, those that gain most first, until no more than `short_m2` lacks cover."""
        if most <= 0:
            return 0
        gains = self.cover.sums(self.cover.rows.worth) * self.cover.columns.usable
        order = self.rng.permutation(np.flatnonzero(gains))
        least, added = gains.max(initial=0.0), 0
        smallest = self.cover.rows.worth.min(where=self.cover.rows.worth > 0, initial=least) * self.cover.rows.deep[0]
        while added < most and least > smallest / 2 and (excess_m2 := self.short_m2 - short_m2) > 0:
            batch = most - added if short_m2 < 0 else min(most - added, int(excess_m2 / least) + 1)
            if (free := int((self.net.column == FREE).sum())) < 8:
                self.place(*self.snapshot(), room=len(self) + 100, all_links=not linked)
                continue
            first = linked and len(self) + self._pinned == 0
            batch = 1 if first else min(batch, free)
            new = moves.add_greedily(self.matrix, self.net, order, gains, least, batch, linked and not first)
            added += new
            if not new or (new < batch and not linked):
                least *= 0.9
        return added
