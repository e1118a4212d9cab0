"""What the surveyor tells the run log. The log stamps each event with the collector's clock."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from planner.request import MAX_K, Coordinate, Name
from planner.support.schema import Model

MAX_CHECKPOINTS = 5_000
MarkerId = Annotated[int, Field(ge=0)]
CheckpointKind = Literal["random", "weak", "required"]


class Checkpoint(Model):
    """Only random checkpoints enter the statistics. Required ones must each hold; weak ones feed the diagnosis."""

    id: Name
    kind: CheckpointKind
    x: Coordinate
    y: Coordinate
    need: int = Field(ge=1, le=MAX_K)
    marker: MarkerId  # The marker to use here when each checkpoint gets its own.
    note: str = Field("", max_length=500)
    # If the marker has to stand nearer to its cameras than the drawn point: that point's distance from the last needed.
    reach_m: float | None = Field(None, gt=0)


class Rule(Model):
    """The test, fixed before any evidence. The first rule in a run holds for the whole run."""

    acceptance: float = Field(gt=0, lt=1)  # The share of the ground that must be k-covered.
    confidence: float = Field(ge=0.5, lt=1)
    sample_size: int = Field(ge=1, le=MAX_CHECKPOINTS)  # Random checkpoints in the first round.
    promised_share: float = Field(ge=0, le=1)  # The share of the ground that they are drawn from.
    seed: int = Field(ge=0)
    test: Literal["rounds", "wald"] = "rounds"  # See docs/methods/statistics.md. A log that names none used rounds.
    target: Literal["marker", "drum"] = "marker"
    chance: float = Field(0.0, ge=0, le=0.5)  # The most that chance can make an uncovered checkpoint read as covered.


class Survey(Model):
    """Starts the survey, or adds checkpoints to it."""

    kind: Literal["survey"] = "survey"
    rule: Rule
    checkpoints: tuple[Checkpoint, ...] = Field(max_length=MAX_CHECKPOINTS)


class Placed(Model):
    """A marker now stands at a checkpoint, and so no longer anywhere else. To redo a stop, place it again."""

    kind: Literal["placed"] = "placed"
    checkpoint: Name
    marker: MarkerId
    cues: str = Field("", max_length=64)  # What the surveyor was told to show with the drum.
    stay_s: float | None = Field(None, gt=0)  # The visit ends by itself after this long.


class Lifted(Model):
    kind: Literal["lifted"] = "lifted"
    checkpoint: Name


class Skipped(Model):
    kind: Literal["skipped"] = "skipped"
    checkpoint: Name
    reason: str = Field(min_length=1, max_length=500)


class Track(Model):
    """Where a carried marker went: rows of time (by the collector's clock), x and y. A long track may come in parts."""

    kind: Literal["track"] = "track"
    marker: MarkerId
    fixes: tuple[tuple[float, Coordinate, Coordinate], ...]
    error_m: float = Field(5.0, gt=0, le=100)  # The radius that holds 95 % of the fixes.


class Taped(Model):
    """Where a node stands, measured by hand. The latest one holds."""

    kind: Literal["taped"] = "taped"
    node: Name
    x: Coordinate
    y: Coordinate
    error_m: float = Field(0.1, gt=0, le=100)


class Paused(Model):
    """Nodes are about to be switched off on purpose. The pause lasts until it is resumed, or until the next visit."""

    kind: Literal["paused"] = "paused"
    reason: str = Field("", max_length=500)


class Resumed(Model):
    kind: Literal["resumed"] = "resumed"


class Simulation(Model):
    """How a simulated run was made. It labels the report, and nothing is judged by it."""

    conditions: str = Field(max_length=500)
    sightings: Literal["rendered", "modelled"]
    mqtt: bool = True

    @property
    def text(self) -> str:
        if self.sightings == "rendered":
            return f"Conditions: {self.conditions}. Sightings came from the real detector, on rendered frames."
        direct = "" if self.mqtt else " Readings were written straight to the log, with no agents or MQTT."
        return f"Conditions: {self.conditions}. Sightings came from a model of the detector, not from frames.{direct}"


Event = Survey | Placed | Lifted | Skipped | Track | Taped
Break = Paused | Resumed
KINDS = frozenset({"survey", "placed", "lifted", "skipped", "track", "taped", "paused", "resumed"})
_EVENT: TypeAdapter[Event | Break] = TypeAdapter(Annotated[Event | Break, Field(discriminator="kind")])


def parse_event(data: Any) -> Event | Break:
    """The inverse of `event.model_dump(mode="json")`; raises ValueError on anything else."""
    return _EVENT.validate_python(data)
