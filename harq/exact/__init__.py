"""The exact solver behind `harq.solve(problem)`. It is ours: the paper has nothing like it.

It lets the blocklengths be real numbers, finds the minimum by Newton's method, and then looks
among the whole blocklengths nearby. Start at `search`, which calls the other files.
"""

from harq.exact.search import careful_minimum, minimise, restart

__all__ = ["careful_minimum", "minimise", "restart"]
