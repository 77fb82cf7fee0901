"""What `solvers` calls for the paper's radio: problems go to `search` as rows of a batch."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from harq._answer import Answer
from harq.constraints import Constraints, constraints, feasible_constraints
from harq.exact import dp, search
from harq.problem import InfeasibleError, Problem
from harq.schedule import Schedule, from_rates


def minimise(problem: Problem) -> Schedule:
    """The best schedule found, or an `InfeasibleError` that says why there is none."""
    return cast(Schedule, _solve([problem], feasible_constraints(problem))[0].with_warning())


def answers(problems: Sequence[Problem]) -> Iterator[tuple[int, Answer]]:
    """Each problem's index and answer, a batch at a time."""
    for batch in _alike(problems):
        limits, infeasible = constraints([problems[index] for index in batch])
        yield from ((batch[row], Answer(None)) for row in infeasible)
        if rows := [row for row in range(len(batch)) if row not in infeasible]:
            indices = [batch[row] for row in rows]
            solved = _solve([problems[index] for index in indices], limits.take(rows))
            yield from zip(indices, solved, strict=True)


def feasible(problem: Problem) -> bool:
    """Whether any schedule meets the constraints."""
    return not constraints([problem])[1]


def infeasibility(problem: Problem) -> InfeasibleError:
    """Why a problem that has no schedule has none."""
    return constraints([problem])[1][0]


def _alike(problems: Sequence[Problem]) -> Iterator[list[int]]:
    """The indices of problems that can be solved together."""
    groups = defaultdict(list)
    for index, problem in enumerate(problems):
        groups[problem.rounds, problem.equal_blocks, problem.linear_delay > 0].append(index)
    for (rounds, *_), indices in groups.items():
        size = min(16_384 // rounds**2, 1024)  # keeps the working memory near 100 MB
        for first in range(0, len(indices), size):
            yield indices[first : first + size]


def _solve(problems: Sequence[Problem], limits: Constraints) -> list[Answer]:
    best, doubts = search.minimise(limits), [""] * len(problems)
    for row in np.flatnonzero(~best.converged).tolist():
        n, rates = np.stack((dp.solve(problems[row]), (best.n[row], best.rates[row])), 1)
        again = search.restart(limits.take([row]), n[None], rates[None])
        best.put([row], again)
        if not again.converged[0]:
            doubts[row] = (
                f"the schedule for {problems[row]} is feasible and no worse than the dynamic "
                "programme's, but could not be confirmed as a local minimum"
            )
    return list(map(Answer, from_rates(problems, best.n, best.rates), doubts))
