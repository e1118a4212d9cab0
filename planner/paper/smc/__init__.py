"""Satisfiability modulo convex optimisation (§4): Z3 chooses which constraints hold, and Clarabel places the nodes."""
