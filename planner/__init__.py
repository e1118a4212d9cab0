"""Site to plan: readers, geometry and solvers. No network, no hardware."""
