"""The tables of a run's record."""

from __future__ import annotations

from collections import Counter

from validation.log.record import RunRecord
from validation.render.drawing import node_key
from validation.render.tables import Column, Row, Table
from validation.render.words import moment


def record_tables(record: RunRecord) -> list[Table]:
    """Those that have any rows."""
    names = dict.fromkeys(name for unit in record.units for name in unit.settings)
    usual = {name: Counter(unit.settings.get(name) for unit in record.units).most_common(1)[0][0] for name in names}
    notes = [Row([moment(note.time_s), note.node or "", note.text]) for note in record.notes]
    units = [
        Row(
            [
                unit.node,
                unit.host,
                unit.machine,
                unit.model,
                unit.agent,
                moment(unit.since_s),
                "; ".join(f"{name} = {value}" for name, value in unit.settings.items() if value != usual[name]),
            ],
            [node_key(unit.node)],
        )
        for unit in record.units
    ]
    settings = [Row([name, value]) for name, value in usual.items() if value not in (None, "null")]
    titles = "Node", "Host name", "Serial number", "Model", "Agent", "Since", "Own settings"
    tables = [
        Table("Notes", [Column("Time"), Column("Node"), Column("Note")], notes),
        Table("Pis", list(map(Column, titles)), units, "A node has a new row if its Pi, agent or settings changed."),
        Table("Settings", [Column("Setting"), Column("Value")], settings, "As on most nodes."),
    ]
    return [table for table in tables if table.rows]
