"""What keeps the notebooks short. None of it is needed to solve a problem.

Start at `settings`, which reads a notebook's parameters. `plots` styles and saves the pictures,
`diagrams` draws schedules, and `experiments` has the sweeps and samples. `measured` reads and draws
the counts of `harq ldpc`.
"""

from harq import _old_paths
from harq.notebook.settings import (
    check_spelling,
    overridden,
    plain_refusal,
    problem,
    read_problem,
    read_sweep,
    read_values,
    settings,
    values,
)

__all__ = [
    "check_spelling",
    "overridden",
    "plain_refusal",
    "problem",
    "read_problem",
    "read_sweep",
    "read_values",
    "settings",
    "values",
]

_old_paths.serve(__name__)
