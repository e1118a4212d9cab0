"""From a run's log to its report."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Sequence
from pathlib import Path

from validation.analysis import Analysis
from validation.evidence import start_evidence
from validation.report import InputHash, Report
from validation.runlog import RunLog, log_path


def judge_run(
    run: str | Path, *, acceptance: float | None = None, waive: Collection[str] = (), base: str | None = None
) -> Report:
    """The report of a run, which depends on its log alone. Nothing is written.

    `acceptance` replaces the survey's level. `waive` names sensor types that markers cannot measure. `base` is
    the node to count hops to, in place of the plan's base station.
    """
    log = RunLog(run)
    evidence, reader = start_evidence(log), log.reader()
    analysis = Analysis(evidence, acceptance, base)
    evidence.add(reader)
    return analysis.report(waive=waive, counts=reader.counts, inputs=input_hashes(log, reader.offset))


def validate(
    run: str | Path,
    *,
    acceptance: float | None = None,
    waive: Collection[str] = (),
    base: str | None = None,
    formats: Sequence[str] = ("html",),
) -> Report:
    """Judge a run, and write report.json and its renderings beside the log."""
    from validation.render import write_renderings

    report = judge_run(run, acceptance=acceptance, waive=waive, base=base)
    folder = log_path(run).parent
    report.save(folder / "report.json")
    write_renderings(report, folder, formats)
    return report


def input_hashes(log: RunLog, length: int) -> list[InputHash]:
    """Of the part of the log that was judged, which may still be growing, and of the plan and site in it."""
    digest = hashlib.sha256()
    with log.path.open("rb") as stream:
        while block := stream.read(min(1 << 20, length - stream.tell())):
            digest.update(block)
    plan = log.header.plan or {}
    texts = {"plan": plan, "site": plan.get("site")}
    return [
        InputHash(name=f"{log.path.name} (first {length} bytes)", sha256=digest.hexdigest()),
        *(
            InputHash(name=name, sha256=hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest())
            for name, part in texts.items()
        ),
    ]
