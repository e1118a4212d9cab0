"""Why the deployment differs from the plan. Each symptom goes to the simplest cause that explains it."""

from __future__ import annotations

from validation.diagnosis.aims import aim_suspects
from validation.diagnosis.case import Case
from validation.diagnosis.nodes import node_suspects
from validation.diagnosis.radio import radio_suspects
from validation.diagnosis.sight import sight_suspects
from validation.report import Finding

__all__ = ["Case", "diagnose"]


def diagnose(case: Case) -> tuple[Finding, ...]:
    """Faults of single nodes come first, since whatever else those nodes report is no witness to the site."""
    suspects = node_suspects(case)

    def blamed(*kinds: str) -> set[int]:
        names = (name for each in suspects if each.finding.kind in kinds for name in each.finding.nodes)
        return {case.prediction.number[name] for name in names}

    suspects += aim_suspects(case, blamed("swapped"))
    suspects += sight_suspects(case, blamed("dead", "blind", "misplaced", "swapped", "tilted"))
    suspects += radio_suspects(case, blamed("dead", "misplaced", "swapped"))
    return tuple(
        each.finding
        for each in sorted(suspects, key=lambda each: (not each.direct, not each.finding.firm, -each.symptoms))
    )
