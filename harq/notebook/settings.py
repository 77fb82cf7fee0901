"""How a notebook turns its `parameters` cell, and what papermill injects, into problems."""

import ast
from collections.abc import Mapping
from typing import Any

from harq.parameters import KEYS, by_key, listed, problems
from harq.problem import MAX_LATENCY, Problem

_UNLESS_GIVEN = {"rounds": 2, "latency": MAX_LATENCY}  # for a notebook without these parameters


def settings(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters in a notebook's `globals()`, as written, ready for `harq.problems`.

    papermill only warns of a name that the notebook lacks, and then uses the default.
    Here that is an error.
    """
    declared, injected = _assigned_names(namespace.get("In", []))
    given = by_key(((name, namespace[name]) for name in injected), declared)
    if misspelt := given.keys() - {*KEYS, *injected}:  # the cells read these by their exact names
        raise ValueError(f"write the parameter {min(misspelt)} in lower case")
    return overridden(namespace, given)


def overridden(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The reader's keys among `defaults` and `given`; either target replaces the default one."""
    targets = {"outage", "reliability"}
    dropped = targets if targets & given.keys() else ()
    kept = {
        key: defaults[key] for key in KEYS if defaults.get(key) is not None and key not in dropped
    }
    return kept | {key: value for key, value in given.items() if key in KEYS}


def problem(namespace: Mapping[str, Any], *swept: str) -> Problem:
    """The notebook's one problem, leaving out the `swept` keys."""
    given = {key: value for key, value in settings(namespace).items() if key not in swept}
    for key, value in given.items():
        if len(listed(key, value)) > 1:
            raise ValueError(f"{key}={value!r:.60}: this notebook takes one value, not a list")
    return problems(**{**_UNLESS_GIVEN, **given})[0]


def values(namespace: Mapping[str, Any], key: str) -> list[Any]:
    """The distinct values of a swept parameter, in the model's units, in rising order."""
    return sorted({getattr(p, key) for p in problems(**{**_UNLESS_GIVEN, **settings(namespace)})})


def _assigned_names(cells: list[str]) -> tuple[list[str], list[str]]:
    """The names set by the `parameters` cell, and by the cell that papermill puts after it."""
    for before, cell in zip(cells[-2::-1], cells[:0:-1], strict=True):
        if cell.startswith("# Parameters\n"):
            return _targets(before), _targets(cell)
    return [], []


def _targets(source: str) -> list[str]:
    """The names that a cell assigns to, found without running it."""
    nodes = ast.walk(ast.parse(source))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
