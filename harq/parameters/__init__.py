"""From values as people write them, such as "32 bytes" or "1 ms", to problems.

Start at `sweep`, the one reader. It takes a file apart with `file`, reads each value with
`units`, and converts times and watts with `link`. docs/parameters.md lists the keys.
"""

from harq.parameters.sweep import (
    DEFAULT_ROUNDS,
    KEYS,
    LINK_LIMITS,
    MAX_SWEEP,
    UNITS,
    by_key,
    listed,
    problems,
    read_parameters,
    read_problems,
    sweep,
)

__all__ = [
    "DEFAULT_ROUNDS",
    "KEYS",
    "LINK_LIMITS",
    "MAX_SWEEP",
    "UNITS",
    "by_key",
    "listed",
    "problems",
    "read_parameters",
    "read_problems",
    "sweep",
]
