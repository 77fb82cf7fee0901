"""The design that notebook 08 and `make ldpc` share: the best schedule over the allowed rounds."""

from collections.abc import Sequence
from dataclasses import replace

from harq.parameters.link import Link
from harq.problem import InfeasibleError, Problem
from harq.schedule import Schedule
from harq.solvers import cheapest, feasible, infeasibility

Cases = Sequence[tuple[Link, Problem]]


def allowed_rounds(cases: Cases) -> list[int]:
    """The numbers of rounds in a sweep, rising."""
    return sorted({problem.rounds for _, problem in cases})


def best(problem: Problem, rounds: Sequence[int]) -> Schedule | None:
    """The best schedule with any of these numbers of `rounds`, or None."""
    try:
        return cheapest([replace(problem, rounds=m) for m in rounds])
    except InfeasibleError:
        return None


def shown_case(cases: Cases) -> tuple[Link, Problem]:
    """The combination of a sweep that stands for it: the first that has a schedule."""
    return next((case for case in cases if feasible(case[1])), cases[0])


def first_feasible(cases: Cases) -> tuple[Link, Schedule]:
    """The link and the best schedule of `shown_case`, or an `InfeasibleError`."""
    link, problem = shown_case(cases)
    if schedule := best(problem, allowed_rounds(cases)):
        return link, schedule
    raise infeasibility(problem)
