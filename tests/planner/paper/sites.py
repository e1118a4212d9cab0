"""Small sites and requests for the tests of the paper's methods."""

import numpy as np

from planner.paper.grid import Grid
from planner.request import Options, Requirements, SensorType
from planner.solve import make_plan
from planner.study.generate import site_of


def cells_of(*rows):
    return np.array([[mark == "@" for mark in row] for row in rows])


def grid_of(cells):
    blocked = cells[::-1].T.copy()
    return Grid(~blocked, blocked)


def field(width, height):
    return np.zeros((height, width), bool)


def needs(k=1, sense=4, radio=4, **others):
    return Requirements(sensors=(SensorType(k=k, sense_m=sense, radio_m=radio),), **{"coverage": 1} | others)


def plan_of(cells, requirements, method, control=None, **options):
    """`make_plan` raises unless the exact checker accepts the plan."""
    return make_plan(site_of(cells), requirements, Options(method=method, **options), control)
