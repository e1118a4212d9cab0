"""From a report to a work order and a new plan."""

from fieldnet.repair.order import Repair, Step
from fieldnet.repair.search import plan_repair

__all__ = ["Repair", "Step", "plan_repair"]
