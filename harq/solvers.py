"""The ways to solve Problem 1: one problem, many, or for the best number of rounds."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
from tqdm import tqdm

from harq import dp, exact, exhaustive, radio, viterbi
from harq.constraints import Constraints, constraints, feasible_constraints, require_ideal
from harq.model import Array
from harq.problem import MAX_POWER, MAX_ROUNDS, InfeasibleError, Problem, count, require
from harq.schedule import Schedule, schedules

METHODS = "auto", "viterbi", "dp", "exhaustive"
GRIDS = {"viterbi": viterbi.ViterbiGrid, "dp": dp.Grid}


def solve(
    problem: Problem, method: str = "auto", *, grid: viterbi.ViterbiGrid | dp.Grid | None = None
) -> Schedule:
    """The schedule of least mean energy, or an `InfeasibleError` that says why there is none.

    `method` is "auto" (our exact solver), "viterbi" (the paper's algorithm, on a `ViterbiGrid`),
    "dp" (our refinement of it, on a `Grid`) or "exhaustive" (the paper's brute force, for up to
    three rounds). Only "auto" takes a `Radio` other than the paper's.

    >>> solve(Problem(bits=256, latency=400, rounds=2, outage=1e-5)).blocklengths
    (358, 42)
    """
    require("problem", problem, Problem)
    if method not in METHODS:
        raise ValueError(f"method={method!r} is unknown: give one of {METHODS}")
    if grid is not None:
        if method not in GRIDS:
            raise ValueError(f"method={method!r} has no grid: give one of {tuple(GRIDS)}")
        require(f"the grid for method={method!r}", grid, GRIDS[method])
    if method == "auto" and not problem.ideal:
        return radio.minimise(problem)
    require_ideal(problem, f"method={method!r}")
    if method == "auto":
        return _exact([problem], feasible_constraints(problem))[0]
    if method == "viterbi":
        n, rates = viterbi.solve(problem, cast(viterbi.ViterbiGrid | None, grid))
    elif method == "dp":
        n, rates = dp.solve(problem, cast(dp.Grid | None, grid))
    else:
        n, rates = exhaustive.solve(problem)
    return _schedules([problem], n[None], rates[None])[0]


def solve_many(
    problems: Iterable[Problem], *, progress: bool | None = None
) -> list[Schedule | None]:
    """`solve` for each problem, in order, with None where it is infeasible; far faster than a loop.

    A long sweep shows a progress bar, unless `progress` says otherwise.
    """
    problems = list(problems)
    groups, on_a_radio = defaultdict(list), []
    for index, problem in enumerate(problems):
        require("each of problems", problem, Problem)
        if problem.ideal:
            groups[problem.rounds, problem.equal_blocks, problem.linear_delay > 0].append(index)
        else:
            on_a_radio.append(index)
    found: list[Schedule | None] = [None] * len(problems)
    delay = 0 if progress or len(problems) >= 10_000 else 2  # seconds before the bar appears
    with tqdm(total=len(problems), unit=" problems", delay=delay, disable=progress is False) as bar:
        for (rounds, *_), indices in groups.items():
            size = min(16_384 // rounds**2, 1024)  # keeps the working memory near 100 MB
            for first in range(0, len(indices), size):
                batch = indices[first : first + size]
                limits, infeasible = constraints([problems[index] for index in batch])
                if rows := [row for row in range(len(batch)) if row not in infeasible]:
                    solved = _exact([problems[batch[row]] for row in rows], limits.take(rows))
                    for row, schedule in zip(rows, solved, strict=True):
                        found[batch[row]] = schedule
                bar.update(len(batch))
        for index in on_a_radio:
            with suppress(InfeasibleError):
                found[index] = radio.minimise(problems[index])
            bar.update()
    return found


def best_rounds(problem: Problem, max_rounds: int = 8) -> Schedule:
    """The best schedule with 1 to `max_rounds` rounds, whatever `problem.rounds` is.

    >>> problem = Problem(bits=256, latency=400, rounds=1, outage=1e-5, fixed_delay=20)
    >>> best_rounds(problem).problem.rounds
    4
    """
    require("problem", problem, Problem)
    rounds = range(1, count("max_rounds", max_rounds, MAX_ROUNDS) + 1)
    return cheapest([replace(problem, rounds=m) for m in rounds])


def cheapest(problems: Sequence[Problem]) -> Schedule:
    """The least-energy schedule among `problems`; a tie goes to the earlier one."""
    found = [schedule for schedule in solve_many(problems, progress=False) if schedule]
    if not found:
        raise infeasibility(problems[0])
    return least_energy(found)


def least_energy(found: Sequence[Schedule]) -> Schedule:
    """The cheapest of some schedules; a tie goes to the earlier one."""
    least = min(schedule.energy for schedule in found)
    return next(schedule for schedule in found if schedule.energy <= least * (1 + 1e-9))


def feasible(problem: Problem) -> bool:
    """Whether a problem has a schedule, without finding the best one."""
    return not constraints([problem])[1] if problem.ideal else radio.feasible(problem)


def infeasibility(problem: Problem) -> InfeasibleError:
    """Why a problem that has no schedule has none, whatever its radio."""
    return constraints([problem])[1][0] if problem.ideal else radio.infeasibility(problem)


def _exact(problems: Sequence[Problem], limits: Constraints) -> list[Schedule]:
    best = exact.minimise(limits)
    for row in np.flatnonzero(~best.converged).tolist():
        n, rates = np.stack((dp.solve(problems[row]), (best.n[row], best.rates[row])), 1)
        again = exact.restart(limits.take([row]), n[None], rates[None])
        best.put([row], again)
        if not again.converged[0]:
            warnings.warn(
                f"the schedule for {problems[row]} is feasible and no worse than the dynamic "
                "programme's, but could not be confirmed as a local minimum",
                RuntimeWarning,
                stacklevel=3,
            )
    return _schedules(problems, best.n, best.rates)


def _schedules(problems: Sequence[Problem], n: Array, rates: Array) -> list[Schedule]:
    caps = np.array([[min(problem.max_power, MAX_POWER)] for problem in problems])
    # A round at the cap gets the cap itself, not what the logarithm's rounding makes of it.
    powers = np.where(rates < np.log1p(caps), np.minimum(np.expm1(rates), caps), caps)
    return schedules(problems, n, powers)
