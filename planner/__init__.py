"""Site to plan: readers, geometry and solvers. No network, no hardware."""

from planner.moved import serve_old_paths

serve_old_paths()
