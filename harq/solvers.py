"""The ways to solve Problem 1: one problem, many, or for the best number of rounds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol, cast

from tqdm import tqdm

from harq import exhaustive, radio, viterbi
from harq._answer import Answer
from harq.accuracy import _radio_proof, proof
from harq.exact import _batches, dp
from harq.model import numpy_defaults
from harq.problem import MAX_LATENCY, MAX_ROUNDS, InfeasibleError, Problem, count, number, require
from harq.schedule import Schedule, from_rates

METHODS = "auto", "viterbi", "dp", "exhaustive"
GRIDS = {"viterbi": viterbi.ViterbiGrid, "dp": dp.Grid}


class _Solver(Protocol):
    """What stands behind method="auto". `answers` gives each answer with its problem's index."""

    def minimise(self, problem: Problem) -> Schedule: ...
    def answers(self, problems: Sequence[Problem]) -> Iterator[tuple[int, Answer]]: ...
    def feasible(self, problem: Problem) -> bool: ...
    def infeasibility(self, problem: Problem) -> InfeasibleError: ...


def _solver(problem: Problem) -> _Solver:
    return _batches if problem.ideal else radio


@numpy_defaults
def solve(
    problem: Problem, method: str = "auto", *, grid: viterbi.ViterbiGrid | dp.Grid | None = None
) -> Schedule:
    """A schedule at a local optimum, which may miss the best; `lower_bound` proves how near it is.

    `method` is "auto" (our solver), "viterbi" (the paper's, on a `ViterbiGrid`), "dp" (that,
    refined, on a `Grid`) or "exhaustive" (the paper's brute force, up to three rounds). Only
    "auto" takes a real `Radio`. If there is no schedule, an `InfeasibleError` says why.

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
    if method == "auto":
        return _solver(problem).minimise(problem)
    problem._radio.require_papers(f"method={method!r}")
    if method == "viterbi":
        n, rates = viterbi.solve(problem, cast(viterbi.ViterbiGrid | None, grid))
    elif method == "dp":
        n, rates = dp.solve(problem, cast(dp.Grid | None, grid))
    else:
        n, rates = exhaustive.solve(problem)
    return from_rates([problem], n[None], rates[None])[0]


def solve_many(
    problems: Iterable[Problem], *, progress: bool | None = None
) -> list[Schedule | None]:
    """`solve` for each problem, in order, with None where it is infeasible; far faster than a loop.

    A long sweep shows a progress bar, unless `progress` says otherwise.
    """
    return [answer.with_warning() for answer in _answers(list(problems), progress)]


@numpy_defaults
def _answers(problems: Sequence[Problem], progress: bool | None = False) -> list[Answer]:
    indices_of = defaultdict(list)
    for index, problem in enumerate(problems):
        require("each of problems", problem, Problem)
        indices_of[_solver(problem)].append(index)
    found = [Answer(None)] * len(problems)
    delay = 0 if progress or len(problems) >= 10_000 else 2  # seconds before the bar appears
    with tqdm(total=len(problems), unit=" problems", delay=delay, disable=progress is False) as bar:
        for solver, indices in indices_of.items():
            for place, answer in solver.answers([problems[index] for index in indices]):
                found[indices[place]] = answer
                bar.update()
    return found


def best_rounds(problem: Problem, max_rounds: int = 8) -> Schedule:
    """The best schedule found with 1 to `max_rounds` rounds, whatever `problem.rounds` is.

    >>> problem = Problem(bits=256, latency=400, rounds=1, outage=1e-5, fixed_delay=20)
    >>> best_rounds(problem).problem.rounds
    4
    """
    require("problem", problem, Problem)
    rounds = range(1, count("max_rounds", max_rounds, MAX_ROUNDS) + 1)
    return cheapest([replace(problem, rounds=m) for m in rounds])


def lower_bound(problem: Problem, tolerance: float = 0.005) -> float:
    """A mean energy that no feasible schedule goes below; `accuracy/` has the two proofs.

    It is refined until `solve`'s energy is at most 1 + `tolerance` times it, or until a fixed
    amount of work is done: about ten seconds. On the paper's radio, it is looser with very short
    rounds or `equal_blocks`. On any other, it is loose for many rounds, and takes no `hopping`.

    >>> round(lower_bound(Problem(bits=256, latency=400, rounds=2, outage=1e-5)))  # solve: 272.9
    272
    """
    require("problem", problem, Problem)
    tolerance = number("tolerance", tolerance, 0, 1)
    _radio_proof.check(problem)
    best = solve(problem)
    if _solver(problem) is radio:
        return _radio_proof.prove(best, tolerance)[0]
    return proof.prove(best, _latency_price(best), tolerance)


def _latency_price(best: Schedule) -> float:
    """The energy that a channel use of latency saves, between deadlines 1 % to either side."""
    problem = best.problem
    step = int(problem.latency - problem.rounds * problem.fixed_delay) // 100 + 1
    deadlines = max(problem.latency - step, 1), min(problem.latency + step, MAX_LATENCY)
    nearby = solve_many([replace(problem, latency=n) for n in deadlines], progress=False)
    tight, loose = (schedule or best for schedule in nearby)
    return max(tight.energy - loose.energy, 0) / max(loose.latency - tight.latency, 1)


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


@numpy_defaults
def feasible(problem: Problem) -> bool:
    """Whether a problem has a schedule, without finding the best one."""
    return _solver(problem).feasible(problem)


@numpy_defaults
def infeasibility(problem: Problem) -> InfeasibleError:
    """Why a problem that has no schedule has none, whatever its radio."""
    return _solver(problem).infeasibility(problem)
