"""The exact checker that every plan passes before it is written. It shares no visibility code with the solvers."""

from planner.check.coverage import Gaps, Ground
from planner.check.layout import Check, check_layout
from planner.check.sight import SAFE_RADIUS, viewers, views

__all__ = ["SAFE_RADIUS", "Check", "Gaps", "Ground", "check_layout", "viewers", "views"]
