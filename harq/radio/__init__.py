"""A radio with circuits, lossy feedback, fading and antennas. This model is ours, not the paper's.

Start at `model`, which averages equation (1) over the gains of `fading`. `search` is the solver:
it checks `feasibility`, and takes guesses from `start`. `descent` hands each to SciPy, with the
gradients of `landscape`.
"""

from harq.radio.feasibility import feasible, infeasibility
from harq.radio.model import Radio
from harq.radio.search import minimise

__all__ = ["Radio", "feasible", "infeasibility", "minimise"]
