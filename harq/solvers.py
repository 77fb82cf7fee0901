"""The ways to solve Problem 1."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from harq import dp
from harq.problem import InfeasibleError, Problem
from harq.schedule import Schedule, schedules


def solve(problem: Problem, method: str = "auto", *, grid: dp.Grid | None = None) -> Schedule:
    """The least-energy schedule."""
    path = dp.best_path(dp.search(problem, grid))
    powers = np.minimum(np.expm1(path.rate), problem.max_power)
    return schedules([problem], path.blocklength[None], powers[None])[0]


def solve_many(problems: Iterable[Problem], *, progress: bool | None = None) -> list[Schedule | None]:
    """`solve` for each problem, in order, with None where it is infeasible."""
    found: list[Schedule | None] = []
    for problem in problems:
        try:
            found.append(solve(problem))
        except InfeasibleError:
            found.append(None)
    return found


def best_rounds(problem: Problem, max_rounds: int = 8) -> Schedule:
    """The schedule with the best number of rounds."""
    found = solve_many(replace(problem, rounds=m) for m in range(1, max_rounds + 1))
    return min(filter(None, found), key=lambda schedule: schedule.energy)
