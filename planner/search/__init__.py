"""The default method: a greedy start, then weighted local search. docs/methods/search.md describes it."""

from planner.search.method import solve

__all__ = ["solve"]
