"""A radio with circuits, lossy feedback, fading and antennas. This model is ours, not the paper's.

Start at `model`, which averages equation (1) over the gains of `fading`. `search` is the solver:
it checks `feasibility`, takes guesses from `start`, and hands each to SciPy through `descent`.
"""

from harq.radio.feasibility import infeasibility
from harq.radio.model import Radio
from harq.radio.search import minimise

__all__ = ["Radio", "infeasibility", "minimise"]
