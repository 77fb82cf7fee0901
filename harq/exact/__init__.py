"""Our two solvers for the paper's problem. The paper has neither.

The one behind `harq.solve(problem)` lets the blocklengths be real numbers, finds a local
minimum by Newton's method, and then looks among the whole blocklengths nearby. Start at `search`,
which calls the other files. `dp` stands alone: it is our refinement of the paper's trellis.
"""

from harq.exact.search import careful_minimum, minimise, restart

__all__ = ["careful_minimum", "minimise", "restart"]
