"""The search that the designer and `harq ldpc` share: the best schedule over the allowed rounds."""

import os
import pickle
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from harq import _old_paths, solvers
from harq.designer import wording
from harq.parameters.link import Link
from harq.parameters.sweep import combination
from harq.parameters.values import MAX_SWEEP
from harq.problem import InfeasibleError, Problem
from harq.radio.feasibility import NOT_FOUND
from harq.radio.model import radio_of
from harq.schedule import Schedule
from harq.solvers import feasible, infeasibility, least_energy

MOST_KNOWN = MAX_SWEEP + 10_000  # the answers for a sweep, and for its page
HANDED_ON = "HARQ_KNOWN"  # this variable names a file of what `harq design` has worked out

Cases = Sequence[tuple[Link, Problem]]
Check = Callable[[], None]  # called before each solve; it raises an error to stop the work
Doubts = list[str] | None  # a list takes the solver's doubts; without one, they are warnings
KNOWN: dict[Hashable, Any] = {}  # each problem's `Answer`, and each design's grant


def hops(problem: Problem) -> bool:
    """Whether the rounds have gains of their own, which takes fading as well as hopping."""
    return "hopping" in radio_of(problem).changes


def allowed_rounds(cases: Cases) -> list[int]:
    """The numbers of rounds in a sweep, rising."""
    return sorted({problem.rounds for _, problem in cases})


def solved(
    problems: Sequence[Problem], doubts: Doubts, progress: bool | None = False
) -> list[Schedule | None]:
    """`solve_many`, but a problem that was solved before is not solved again."""
    found: dict[Problem, Any] = {problem: KNOWN.get(problem) for problem in problems}
    new = [problem for problem, answer in found.items() if not answer]
    found.update(zip(new, solvers._answers(new, progress), strict=True))
    if len(KNOWN) > MOST_KNOWN:
        KNOWN.clear()
    KNOWN.update(found.items())
    answers = [found[problem] for problem in problems]
    if doubts is None:
        return [answer.with_warning() for answer in answers]
    doubts += [f"Our solver warns that {answer.doubt}." for answer in answers if answer.doubt]
    return [answer.schedule for answer in answers]


def take_over() -> None:
    """In a notebook that `harq design` runs: know what that command has solved already."""
    if path := os.environ.pop(HANDED_ON, ""):
        KNOWN.update(pickle.loads(Path(path).read_bytes()))


def each(
    problem: Problem, rounds: Sequence[int], check: Check = lambda: None, doubts: Doubts = None
) -> Sequence[Schedule | None]:
    """The best schedule, or None, for each of these numbers of `rounds`."""
    found = []
    for m in rounds:
        check()
        found += solved([replace(problem, rounds=m)], doubts)
    return found


def best(problem: Problem, rounds: Sequence[int], doubts: Doubts = None) -> Schedule | None:
    """The best schedule with any of these numbers of `rounds`, or None."""
    found = [schedule for schedule in each(problem, rounds, doubts=doubts) if schedule]
    return least_energy(found) if found else None


def shown_case(cases: Cases) -> tuple[Link, Problem]:
    """The combination that stands for a sweep: the first with a schedule, in any of its rounds."""
    rounds, first = allowed_rounds(cases), cases[0][1].rounds
    combinations = (case for case in cases if case[1].rounds == first)
    tried = ((link, replace(problem, rounds=m)) for link, problem in combinations for m in rounds)
    return next((case for case in tried if feasible(case[1])), cases[0])


def first_feasible(
    cases: Cases, parameters: Mapping[str, Any] | None = None, doubts: Doubts = None
) -> tuple[Link, Schedule]:
    """The link and the best schedule of `shown_case`, or an `InfeasibleError`.

    Given the sweep's `parameters`, the error quotes them as they were written.
    """
    link, problem = shown_case(cases)
    if schedule := best(problem, allowed_rounds(cases), doubts):
        return link, schedule
    reason = str(refusal(problem, allowed_rounds(cases)))
    raise InfeasibleError(wording.as_written(reason, combination(parameters or {}, 0)))


def refusal(problem: Problem, rounds: Sequence[int]) -> InfeasibleError:
    """Why there is no schedule. It rules one out only if that holds for all of the `rounds`."""
    reasons = (infeasibility(replace(problem, rounds=m)) for m in rounds)
    return next((r for r in reasons if str(r).startswith(NOT_FOUND)), infeasibility(problem))


_old_paths.serve(__name__)
