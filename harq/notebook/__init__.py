"""What keeps the notebooks short. None of it is needed to solve a problem.

Start at `settings`, which reads a notebook's parameters. `plots` styles and saves the pictures,
`diagrams` draws schedules, `experiments` has the sweeps and samples, `readback` shows how the
parameters were read, and `report` words a design for an engineer.
"""

from harq.notebook.settings import (
    check_spelling,
    overridden,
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
    "problem",
    "read_problem",
    "read_sweep",
    "read_values",
    "settings",
    "values",
]
