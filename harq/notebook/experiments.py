"""What the notebooks' experiments share: sweeps, seeded samples, and a way to state a finding."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from harq.model import LN2, Array, q_function
from harq.problem import MAX_LATENCY, Problem
from harq.solvers import solve_many


def energies(problem: Problem, **axes: Iterable[Any]) -> Array:
    """The least energy found as fields of `problem` vary, with an axis for each keyword.

    An infeasible combination is NaN, which leaves a gap in a plot.
    """
    values = [list(axis) for axis in axes.values()]
    changes = (dict(zip(axes, row, strict=True)) for row in itertools.product(*values))
    found = solve_many((replace(problem, **change) for change in changes), progress=False)
    return np.reshape([s.energy if s else np.nan for s in found], list(map(len, values)))


def whole_steps(low: float, high: float, count: int, most: int = MAX_LATENCY) -> list[int]:
    """Up to `count` distinct whole numbers, evenly spaced on a logarithmic axis."""
    return sorted({min(max(round(x), 1), most) for x in np.geomspace(low, high, count)})


def sample(count: int, *, bits: tuple[int, int] = (64, 4000), **fixed: Any) -> list[Problem]:
    """Seeded problems: latency 1 to 20 times the bits, 2 to 8 rounds, outage 1e-9 to 1e-2."""
    rng, found = np.random.default_rng(1805), []
    for _ in range(count):
        size, ratio, outage = np.exp(rng.uniform(*np.log([bits, (1, 20), (1e-9, 1e-2)]).T))
        drawn = {"bits": round(size), "latency": round(size * ratio), "outage": outage}
        found.append(Problem(**{**drawn, "rounds": int(rng.integers(2, 9)), **fixed}))
    return found


def lemma_3_floor(bits: float) -> float:
    """Q(sqrt(2 B ln 2) / 3): Lemma 3, and so Results 1 and 3, need an outage above this."""
    return float(q_function(math.sqrt(2 * bits * LN2) / 3))


def say(text: str) -> None:
    """Show a finding as a sentence. Its numbers are computed, and nbval checks them."""
    _show(f"> {text}", text)


def reveal(text: str) -> None:
    """Show an exercise's answer, folded away until the reader asks for it."""
    _show(f"<details><summary>Show the answer</summary>\n\n> {text}\n\n</details>", text)


def _show(markdown: str, plain: str) -> None:
    try:
        from IPython.display import display
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "say needs Jupyter: install harq with its notebooks extra, as in "
            'pip install ".[notebooks]"'
        ) from error
    display({"text/markdown": markdown, "text/plain": plain}, raw=True)
