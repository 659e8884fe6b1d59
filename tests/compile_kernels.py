"""Compiles the optimiser's and the tracer's kernels ahead of the tests, by using each once."""

import contextlib
import tempfile
from dataclasses import replace

import fluidisac
from fluidisac.optimize.catalogue.objectives import OBJECTIVES
from helpers import random_problem

STREET = {"scene": {"grid": {"blocks": 2}}, "station": {"position_m": [3, -40], "height_m": 12}, "users": {"count": 2}}

if __name__ == "__main__":
    cell = random_problem(0, users=4, users_per_slot=2)
    for objective in OBJECTIVES:
        fluidisac.solve(cell, "band", objective=objective, effort=0.01, csi_error_db=-30)
    fluidisac.solve(replace(cell, objective="sum_rate", min_target_gain_db=-1), "band", effort=0.01)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fluidisac.trace_site(STREET, tracing={"rays": 20000, "max_depth": 2})
