"""From a run's log to its report."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from planner.errors import InputError
from validation.analysis import Analysis
from validation.evidence.intake import Intake
from validation.evidence.tables import start_evidence
from validation.log.runlog import LOG_NAME, RunLog, log_path
from validation.report import InputHash, Report, load_report
from validation.window import Moment, qualified, window_s


class _UnreadableRunError(InputError):
    """The log is at fault, and not a flag."""


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _UnreadableRunError(error.cause, error.next_step, path=error.path) from error


def judge_run(
    run: str | Path,
    *,
    acceptance: float | None = None,
    waive: Collection[str] = (),
    base: str | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
) -> Report:
    """The report of a run, which depends on its log alone. Nothing is written.

    `acceptance` replaces the survey's level. `waive` names sensor types that markers cannot measure. `base` is
    the node to count hops to, in place of the plan's base station. `since` and `until` choose a part of the run: each
    is a datetime, Unix seconds, or text as on the command line.
    """

    def judge(intake: Intake) -> Report:
        with _reading():
            log = RunLog(run)
            evidence, reader = start_evidence(log), log.reader()
        evidence.intake = intake
        analysis = Analysis(evidence, acceptance, base)
        with _reading():
            evidence.add(reader)
        return analysis.report(waive=waive, counts=reader.counts, inputs=input_hashes(log, reader.offset))

    whole = judge(Intake())
    if since is None and until is None:
        return whole
    window = window_s(since, until, whole)
    return qualified(judge(Intake(*window)), whole, *window)


def validate(
    run: str | Path,
    *,
    acceptance: float | None = None,
    waive: Collection[str] = (),
    base: str | None = None,
    formats: Sequence[str] = ("html",),
    since: Moment | None = None,
    until: Moment | None = None,
) -> Report:
    """Judge a run, and write report.json and its renderings beside the log.

    If the log can no longer be read, earlier reports get the suffix `.outdated`, so that none passes for its verdict.
    """
    from validation.render import FILE_NAMES, write_renderings

    path = log_path(run)
    folder = path.parent
    try:
        report = judge_run(run, acceptance=acceptance, waive=waive, base=base, since=since, until=until)
    except _UnreadableRunError:
        if path.name == LOG_NAME and path.is_file():
            for name in ("report.json", *FILE_NAMES):
                with contextlib.suppress(OSError):
                    (folder / name).replace(folder / f"{name}.outdated")
        raise
    report.save(folder / "report.json")
    write_renderings(report, folder, formats)
    return report


def current_report(path: Path) -> Report:
    """A report file as it is. For a run, its stored report if that is of the whole log, and otherwise a fresh one."""
    if path.name != LOG_NAME and not path.is_dir():
        return load_report(path)
    folder = log_path(path).parent
    if not (folder / "report.json").exists():
        return judge_run(path)
    stored = load_report(folder)
    if not log_path(path).exists():
        return stored
    log = RunLog(path)
    return stored if list(stored.inputs) == input_hashes(log, log.path.stat().st_size) else judge_run(path)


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
