"""Released functions that something else has replaced. `MOVED_NAMES` gives each one's path."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from harq import solvers
from harq.designer.design import Cases, solved
from harq.model import Array
from harq.problem import InfeasibleError, Problem
from harq.radio._minima import typical_gains
from harq.radio.model import radio_of
from harq.radio.start import plain_starts
from harq.schedule import Schedule, evaluate


def require_ideal(problem: Problem, method: str) -> None:
    """Refuse a radio other than the paper's."""
    problem._radio.require_papers(method)


def infeasibility(problem: Problem) -> InfeasibleError:
    """Why a problem on the paper's radio has no schedule."""
    require_ideal(problem, "this check")
    return solvers.infeasibility(problem)


def schedules(problems: Sequence[Problem], n: Array, powers: Array) -> list[Schedule]:
    """`evaluate`, for a row of `n` and `powers` per problem."""
    return list(map(evaluate, problems, n, powers))


def guess(problem: Problem, early: int) -> tuple[Array, Array, Array]:
    """Blocks, powers and typical gains, with `early` rounds before the first that may decode."""
    decoder = radio_of(problem)._decoder(problem.bits, problem.rounds)
    start = next(start for start in plain_starts(problem, decoder) if start.tried == early + 1)
    return start.blocks, start.powers, typical_gains(problem, decoder, start)


@contextmanager
def solver_cautions() -> Iterator[list[str]]:
    """Collect the solver's warnings, as sentences. Like `catch_warnings`, it suits one thread."""
    found: list[str] = []
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = lambda text, *_, **__: found.append(f"Our solver warns that {text}.")
        yield found


def solve_cases(cases: Cases, known: Sequence[Schedule | None]) -> list[Schedule | None]:
    """`solve_many` of a sweep. The designer remembers by itself what is `known`."""
    return solved([problem for _, problem in cases], None, progress=None)
