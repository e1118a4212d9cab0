"""What a plan must do (`Requirements`), and how to look for one (`Options`)."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planner.support.schema import Model

MAX_K = 20
MAX_NODES = 50_000

Name = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f\x7f]+$")]
Radius = Annotated[float, Field(ge=0.1, le=100_000)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Method = Literal["auto", "search", "greedy", "milp", "smc", "paper"]


class Node(Model):
    """One Pi. Its id is users' text: any printable characters. Headings run clockwise from north (+y)."""

    id: Name
    role: Literal["sensor", "relay"]
    x: Coordinate
    y: Coordinate
    lon: float | None = None
    lat: float | None = None
    type: Name | None = None  # A sensor's type; None means the first one.
    heading_deg: float | None = None  # Where a directional sensor points.


class SensorType(Model):
    name: Name = "camera"  # What plans and reports call this type.
    k: int = Field(ge=1, le=MAX_K)  # How many sensors must see each point, 1 to 20.
    sense_m: Radius
    radio_m: Radius  # The radio radius. A link uses the smaller of its two ends.
    cost: float = Field(1.0, gt=0)  # Of one node, for the total in the summary.
    line_of_sight: bool = True  # Whether obstacles block the sensor.
    fov_deg: float = Field(360.0, ge=10, le=360)


class Requirements(Model):
    """`coverage` is the share of the ground where every sensor type has its k. A zone's k replaces the first type's;
    the other types keep their own k wherever there is ground to be seen."""

    sensors: tuple[SensorType, ...] = Field(min_length=1, max_length=8)
    coverage: float = Field(0.99, gt=0, le=1)  # The share of the open ground to cover. On a .map the default is 1.
    min_separation_m: float | None = Field(None, ge=0)  # Between sensors of a type. Left out, the method chooses.
    tolerance_m: float = Field(0.0, ge=0)  # Every node may stand this far off.
    connectivity: Literal[1, 2] = 1
    budget: int | None = Field(None, ge=1, le=MAX_NODES)  # Nodes in all, standing ones included.
    standing: tuple[Node, ...] = ()  # Kept where they are.
    base: Name | None = None  # The id of the standing node that is the base station.
    max_hops: int | None = Field(None, ge=1)
    wall_loss_db: float = Field(0.0, ge=0, le=200)
    path_loss_exponent: float = Field(2.7, ge=1, le=8)  # How fast the signal falls with distance.
    broken_links: tuple[tuple[Name, Name], ...] = ()  # Pairs of standing nodes measured not to hear each other.
    proven_links: tuple[tuple[Name, Name], ...] = ()  # Pairs of standing nodes measured to, whatever the radius.

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [kind.name for kind in self.sensors]
        if len(set(names)) < len(names):
            raise ValueError("two sensor types have the same name")
        self.check_nodes(self.standing)
        ids = {node.id for node in self.standing}
        if self.base is not None and self.base not in ids:
            raise ValueError(f"the base station '{self.base}' is not a standing node")
        if self.max_hops is not None and self.base is None:
            raise ValueError("max_hops needs a base station")
        if any(end not in ids for pair in self.broken_links + self.proven_links for end in pair):
            raise ValueError("measured links must join standing nodes")
        if any(self.tolerance_m >= min(kind.sense_m, kind.radio_m / 2) for kind in self.sensors):
            raise ValueError("the tolerance must be under the sensing radius and under half the radio radius")
        return self

    def check_nodes(self, nodes: tuple[Node, ...]) -> None:
        """Raise ValueError unless ids are unique, and sensors have a known type and any heading that it needs."""
        seen: set[str] = set()
        for node in nodes:
            if node.id in seen:
                raise ValueError(f"two nodes have the id '{node.id}'")
            seen.add(node.id)
            if node.type is not None and node.type not in [kind.name for kind in self.sensors]:
                raise ValueError(f"node '{node.id}' has the unknown type '{node.type}'")
            kind = self.type_of(node)
            if kind and kind.fov_deg < 360 and node.heading_deg is None:
                raise ValueError(f"node '{node.id}' is directional and has no heading_deg")

    @property
    def primary(self) -> SensorType:
        """The first sensor type: the only one in most plans, and the one that marker surveys measure."""
        return self.sensors[0]

    @property
    def relay_radio_m(self) -> float:
        return max(kind.radio_m for kind in self.sensors)

    @property
    def relay_cost(self) -> float:
        return min(kind.cost for kind in self.sensors)

    def type_of(self, node: Node) -> SensorType | None:
        """None for a relay."""
        if node.role == "relay":
            return None
        return next((kind for kind in self.sensors if kind.name == node.type), self.primary)

    def radio_of(self, node: Node) -> float:
        kind = self.type_of(node)
        return kind.radio_m if kind else self.relay_radio_m


class Options(Model):
    method: Method = "auto"
    time_limit_s: float | None = Field(None, gt=0, le=1e6)
    seed: int = Field(0, ge=0, lt=2**32)  # Of the random choices.
    effort: float | None = Field(None, gt=0, le=1000)  # Search steps, as a multiple of the default.
    cell_m: float | None = Field(None, gt=0)  # The raster of the paper's methods, and the side of a .map's cell.
    scheduler: str | None = None  # The address of a Dask cluster.
    subarea_cells: int | None = Field(None, ge=0)  # milp, smc: a sub-area's side; 0 turns the hierarchy off.
    coverage_repair: bool = True  # milp, smc: cover with k = 1 first. False is the ablation SMC-NCR.
    seam_repair: bool = True  # milp, smc: solve again across the seams. False leaves the paper's two passes.
    connect_subareas: bool = False  # milp, smc: connect within sub-areas. True is the ablation SMC-Conn.
    milp_connectivity: Literal["steiner", "laplacian", "flow"] = "steiner"  # milp: how the network is joined.
    skip_cut_off: bool = False  # milp, smc: plan the rest where the raster cuts cells off.
