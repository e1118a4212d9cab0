"""A user's table of measurements, as spots."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from planner.errors import InputError
from planner.support.files import read_bytes
from planner.support.shapes import Floats
from planner.support.spreadsheet import bare, to_number
from planner.support.tables import Table, read_table
from planner.support.words import count
from validation.calibrate.spots import Profile, Spot, weaker_direction

MAX_DISTANCE_M = 100_000
SAME_SPOT = 1.02  # Distances within this ratio are one spot.
SAME_STRETCH = 1.1  # The same for a receiver on the move, whose every row has its own distance.

_COMMON = {"distance": ("dist", "range"), "spot": ("spot_id", "place", "position", "location"), "environment": ()}
COLUMNS: dict[str, dict[str, tuple[str, ...]]] = {
    "radio": _COMMON | {
        "rssi": ("rssi_mean", "mean_rssi", "avg_rssi", "signal", "signal_strength", "rss"),
        "sent": ("packets_sent", "sent_packets", "tx_packets", "transmitted"),
        "received": ("packets_received", "received_packets", "rx_packets", "recv", "heard"),
        "direction": ("dir", "link"),
        "sender": ("sender_id", "from", "src", "source", "tx_id", "tx_node"),
        "receiver": ("receiver_id", "to", "dst", "destination", "rx_id", "rx_node"),
        "walls": ("wall_count",),
    },
    "camera": _COMMON | {
        "frames": ("trials", "attempts", "sent"),
        "seen": ("frames_seen", "detected", "detections", "received"),
        "bearing": ("angle", "azimuth"),
    },
}  # fmt: skip
_FLAGS = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}
_NAME_IT = "Name it with --column {}=HEADING"


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # Our name for a column, and its heading.
    filters: Mapping[str, str] = field(default_factory=dict)  # A heading, and the value of the rows to keep.
    unit: str | None = None
    unheard_dbm: float | None = None
    sheet: str | None = None
    decimal: str | None = None


def read_table_profile(path: Path, kind: str, options: TableOptions, environment: str | None = None) -> Profile:
    table, environment = _one_environment(_open(path, kind, options), environment)
    notes: list[str] = []
    distance_m = _distances(table, options.unit)
    rssi_dbm = _levels(table, options.unheard_dbm, notes) if table.has("rssi") else np.full(len(table), np.nan)
    trials, hits = _counts(table, kind, rssi_dbm)
    walls = _whole(table, "walls", np.nan_to_num(table.numbers("walls")), 50) if table.has("walls") else 0 * trials
    bearings = table.numbers("bearing") % 360 if table.has("bearing") else np.full(len(table), np.nan)

    for what, rows in (("no distance", np.isnan(distance_m)), ("a distance of 0", distance_m == 0)):
        if rows.any():
            notes.append(f"{count(rows.sum(), 'row')} with {what} {'is' if rows.sum() == 1 else 'are'} left out.")
    readings = {
        row: Spot(
            distance_m=float(distance_m[row]),
            trials=int(trials[row]),
            hits=int(hits[row]),
            rssi_dbm=None if np.isnan(rssi_dbm[row]) else float(rssi_dbm[row]),
            walls=int(walls[row]),
            bearing_deg=None if np.isnan(bearings[row]) else float(bearings[row]),
        )
        for row in np.flatnonzero((distance_m > 0) & (trials > 0)).tolist()
    }
    counted = kind == "camera" or table.has("received")
    return Profile(
        spots=_spots(table, readings, notes),
        source=path.name,
        sha256=hashlib.sha256(read_bytes(path)).hexdigest(),
        environment=environment,
        losses_recorded=counted or any(reading.hits == 0 for reading in readings.values()),
        notes=tuple(notes),
    )


def _open(path: Path, kind: str, options: TableOptions) -> Table:
    known = COLUMNS[kind]
    if unknown := [name for name in options.columns if name not in known]:
        raise InputError(f"--column does not know '{unknown[0]}'", f"Use one of {', '.join(known)}")
    if options.decimal not in (None, ".", ","):
        raise InputError(f"--decimal is '{options.decimal}'", "Give . or ,")
    columns = {
        name: (options.columns[name],) if name in options.columns else (name, *rest) for name, rest in known.items()
    }
    columns["distance"] = ("distance_m",) * ("distance" not in options.columns) + columns["distance"]
    chosen = {heading: () for heading in (*options.columns.values(), *options.filters) if heading not in columns}
    table = read_table(path, columns | chosen, options.sheet, options.decimal)
    table.require(*options.columns.values(), *options.filters, advice="Check the spelling in --column and --filter")
    table.require("distance", advice=_NAME_IT.format("distance"))
    for heading, wanted in options.filters.items():
        values = table.texts(heading)
        keep = {value: _plain(value) == _plain(wanted) for value in set(values)}
        if not any(keep.values()):
            advice = f"Its values include {', '.join(sorted(keep)[:8]):.200}"
            raise InputError(f"no row has {heading} = {wanted}", advice, path=path)
        table = table.select(keep[value] for value in values)
    return table


def _plain(text: str) -> float | str:
    """So that 1, 1.0, 1,0, TRUE and yes are one value."""
    text = bare(text).casefold()
    number = to_number(_FLAGS.get(text, text).replace(",", "."), ".")
    return text if number is None else number


def _one_environment(table: Table, wanted: str | None) -> tuple[Table, str | None]:
    if not table.has("environment"):
        return table, wanted
    values = [text.casefold().removesuffix("s") for text in table.texts("environment")]
    found = sorted(set(values))
    if wanted in found:
        return table.select(value == wanted for value in values), wanted
    if len(found) > 1:
        advice = "Choose with --environment indoor or outdoor, or with --filter environment=VALUE"
        raise InputError(f"it mixes the environments {', '.join(found):.200}", advice, path=table.path)
    return table, found[0] if found[0] in ("indoor", "outdoor") else wanted


def _distances(table: Table, unit: str | None) -> Floats:
    typed = all(text[-1].isalpha() for text in table.texts("distance") if text)
    if not (unit or table.unit("distance") or typed):
        cause = f"the column '{table.heading('distance')}' names no unit"
        raise InputError(cause, "Give --units m, cm or ft", path=table.path)
    distance_m = table.metres("distance", unit)
    for row in np.flatnonzero((distance_m < 0) | (distance_m > MAX_DISTANCE_M)).tolist():
        raise table.fault(row, f"the distance {distance_m[row]:g} m is not from 0 to {MAX_DISTANCE_M:,} m")
    return np.round(distance_m, 3)


def _levels(table: Table, unheard_dbm: float | None, notes: list[str]) -> Floats:
    """NaN where nothing was heard."""
    rssi_dbm = table.numbers("rssi")
    rssi_dbm[rssi_dbm == unheard_dbm] = np.nan
    values, counts = np.unique(rssi_dbm[np.isfinite(rssi_dbm)], return_counts=True)
    # Taking a filler for a reading would make the radius too long, so a likely one counts as a loss.
    if len(values) > 1 and values[0] <= -99:
        piled = counts[0] >= 5 and counts[0] > 3 * counts[1:4].max()
        if piled or values[1] - values[0] >= 5:
            notes.append(
                f"The RSSI {values[0]:g}, in {count(counts[0], 'row')}, stands apart and is taken to mean unheard."
            )
            rssi_dbm[rssi_dbm == values[0]] = np.nan
    for row in np.flatnonzero((rssi_dbm >= 0) | (rssi_dbm < -160)).tolist():
        advice = (
            f"RSSI is negative, in dBm. If this value means that nothing was heard, give --unheard {rssi_dbm[row]:g}"
        )
        raise table.fault(row, f"an RSSI of {rssi_dbm[row]:g}", advice)
    return rssi_dbm


def _counts(table: Table, kind: str, rssi_dbm: Floats) -> tuple[Floats, Floats]:
    """Each row's trials and hits. Without a column of trials, a row is one trial."""
    tried, hit = ("sent", "received") if kind == "radio" else ("frames", "seen")
    if kind == "radio" and not table.has(tried) and not table.has(hit):
        table.require("rssi", advice=_NAME_IT.format("rssi") + ", or give the columns sent and received")
        return np.ones(len(table)), np.isfinite(rssi_dbm).astype(float)
    table.require(hit, advice=_NAME_IT.format(hit))
    if not table.has(tried):
        flags = [_plain(text) for text in table.texts(hit)]
        if any(flag not in (0, 1) for flag in flags):
            table.require(tried, advice=f"{_NAME_IT.format(tried)}, or put 1 or 0 under '{table.heading(hit)}'")
        return np.ones(len(table)), np.array(flags, float)
    trials, hits = (_whole(table, column, table.numbers(column), 1e9) for column in (tried, hit))
    for row in np.flatnonzero(hits > trials).tolist():
        raise table.fault(row, f"{hits[row]:g} {hit} is more than {trials[row]:g} {tried}")
    return trials, hits


def _whole(table: Table, column: str, values: Floats, most: float) -> Floats:
    for row in np.flatnonzero(~((values >= 0) & (values <= most) & (values == np.round(values)))).tolist():
        raise table.fault(row, f"'{table.heading(column)}' should be a count from 0 to {most:,.0f}")
    return values


def _spots(table: Table, readings: Mapping[int, Spot], notes: list[str]) -> tuple[Spot, ...]:
    """Rows are one spot if they agree in distance, name, pair of nodes, walls and bearing."""
    names, ways, senders, receivers = (
        table.texts(column) if table.has(column) else [""] * len(table)
        for column in ("spot", "direction", "sender", "receiver")
    )
    distances = sorted({reading.distance_m for reading in readings.values()})
    moving = len(distances) > max(100, len(readings) / 5) and all(each.trials == 1 for each in readings.values())
    ratio = SAME_STRETCH if moving else SAME_SPOT
    stretch = _stretches(distances, ratio)
    if len(set(stretch.values())) < len(distances):
        notes.append(f"Rows within {100 * (ratio - 1):.0f} % of each other in distance count as one spot.")
    groups = defaultdict(list)
    for row, reading in readings.items():
        side = None if reading.bearing_deg is None else round(reading.bearing_deg / 15) % 24
        key = (stretch[reading.distance_m], names[row], frozenset((senders[row], receivers[row])), reading.walls, side)
        groups[key].append((f"{ways[row].casefold()}\n{senders[row]}", reading))
    return tuple(sorted(map(weaker_direction, groups.values()), key=lambda spot: spot.distance_m))


def _stretches(distances: Sequence[float], ratio: float) -> dict[float, float]:
    """For each of the sorted distances, the first of its group."""
    first, starts = 0.0, {}
    for distance in distances:
        starts[distance] = first = first if distance <= first * ratio else distance
    return starts
