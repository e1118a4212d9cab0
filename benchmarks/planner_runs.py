"""What the planner's benchmarks share: running `fieldnet plan` as a user does, and printing a table."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass
class Run:
    report: dict[str, Any]
    wall_s: float
    first_valid_s: float
    peak_mb: float


def run_plan(site: Path, plan: Path, flags: list[str]) -> Run:
    command = [sys.executable, "-m", "fieldnet", "plan", str(site), "-o", str(plan), "--json", *flags]
    started, first_valid_s, said = time.monotonic(), 0.0, []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout and process.stderr
        for line in process.stderr:
            said.append(line)
            if not first_valid_s and "% covered" in line:
                first_valid_s = time.monotonic() - started
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("".join(said))
    return Run(json.loads(output), time.monotonic() - started, first_valid_s, usage.ru_maxrss / 1024)


def markdown(rows: list[dict[str, Any]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
