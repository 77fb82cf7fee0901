"""A radio with circuits, lossy feedback, fading and antennas. This model is ours, not the paper's.

Start at `model`. There, `_symbols` gives the mean and variance of a symbol's information, and
`_one_gain` turns those into errors, by averaging equation (1) over the gains of `fading`. So does
`_hopping`, where each round has a gain of its own.

`search` is the solver. It checks `feasibility`, takes each schedule of `start` down to one of the
`_minima`, and makes the lengths whole. `descent` does each descent, on the slopes of `landscape`,
and `_powers` makes the result exactly feasible. `_splits` searches a given list of lengths.
"""

from harq.radio.feasibility import feasible, infeasibility
from harq.radio.model import Radio
from harq.radio.search import answers, minimise, solve_each

__all__ = ["Radio", "answers", "feasible", "infeasibility", "minimise", "solve_each"]
