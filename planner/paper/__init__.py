"""The synthesis methods of Ghosh et al., "Rapid Top-Down Synthesis of Large-Scale IoT Networks".

Section, table and equation numbers in this package are that paper's.
docs/methods/paper-methods.md lists the departures.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from planner.request import Options, Requirements
    from planner.site import Site
    from planner.solution import Solution
    from planner.support.control import Control


def solve(site: Site, requirements: Requirements, options: Options, control: Control) -> Solution:
    """Plan by the method `milp`, `smc` or `paper`."""
    from planner.paper.synthesis import synthesise  # Every worker imports this package, and needs none of that.

    return synthesise(site, requirements, options, control)
