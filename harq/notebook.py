"""How a notebook turns its `parameters` cell, and what papermill injects, into problems."""

import ast
from collections.abc import Mapping
from typing import Any

from harq.parameters import KEYS, canonical_key, problems
from harq.problem import Problem


def settings(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The link parameters in a notebook's `globals()`, as written, for `harq.problems`.

    papermill only warns of a name that the notebook lacks, and then uses the default.
    Here that is an error.
    """
    declared, injected = _assigned_names(namespace.get("In", []))
    values = {key: namespace[key] for key in KEYS if key in namespace}
    given = [canonical_key(name, declared) for name in injected]
    for name, key in zip(injected, given, strict=True):
        if given.count(key) > 1:
            raise ValueError(f"{key} is given twice: keep one")
        if key in KEYS:
            values[key] = namespace[name]
        elif key != name:
            raise ValueError(f"{name} is not a parameter: write {key}")
    if values.get("reliability") is not None and "outage" not in given:
        values.pop("outage", None)  # the cell's default gives way
    return {key: value for key, value in values.items() if value is not None}


def problem(namespace: Mapping[str, Any], *swept: str) -> Problem:
    """The notebook's one problem, leaving out the `swept` keys; two rounds unless it says."""
    given = {key: value for key, value in settings(namespace).items() if key not in swept}
    for key, value in given.items():
        if isinstance(value, list | tuple | range) and len(value) > 1:
            raise ValueError(f"{key}={value!r}: this notebook takes one value, not a list")
    found = problems(**{"rounds": 2, **given})
    if len(found) > 1:
        raise ValueError(f"{given} gives {len(found)} problems: this notebook takes one")
    return found[0]


def values(namespace: Mapping[str, Any], key: str) -> list[Any]:
    """The distinct values of a swept parameter, in the model's units, in rising order."""
    return sorted({getattr(p, key) for p in problems(**{"rounds": 2, **settings(namespace)})})


def _assigned_names(cells: list[str]) -> tuple[list[str], list[str]]:
    """The names set by the `parameters` cell, and by the cell that papermill puts after it."""
    for before, cell in zip(cells[-2::-1], cells[:0:-1], strict=True):
        if cell.startswith("# Parameters\n"):
            return _targets(before), _targets(cell)
    return [], []


def _targets(source: str) -> list[str]:
    nodes = ast.walk(ast.parse(source))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
