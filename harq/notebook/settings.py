"""How a notebook turns its `parameters` cell, and what papermill injects, into problems.

The `read_` functions see only their arguments, so they work in a script just the same.
"""

import ast
import html
import sys
import warnings
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import Any

from harq.parameters import KEYS, by_key, listed, problems, units
from harq.parameters.keys import BASIC_KEYS
from harq.parameters.link import FIELDS as LINK_FIELDS
from harq.parameters.link import FRAME, Link
from harq.parameters.sweep import STAND_INS, combinations, doubtful, read_all, warn_of_no_noise
from harq.problem import MAX_LATENCY, Problem

_UNLESS_GIVEN = {"rounds": 2, "latency": MAX_LATENCY}  # for a notebook without these parameters
_PAPERS_TARGET = {"outage": 1e-5, "reliability": "99.999 %"}
_PRESET_RATE = 400_000  # notebook 08's symbol_rate in Hz, which a 5G frame replaces
_FIELDS = [key for key in KEYS if key not in (*LINK_FIELDS, "reliability")]  # a problem holds these


def read_problem(**parameters: Any) -> Problem:
    """One problem, from values that may have units. A value of None counts as left out.

    A notebook offers both `outage` and `reliability`, with one of them set to the paper's
    target. Setting the other one replaces it.

    >>> problem = read_problem(bits="32 bytes", latency=400, rounds=3,
    ...                        outage=1e-5, reliability="99.9 %", symbol_rate=None)
    >>> problem.bits, problem.outage
    (256, 0.001)
    """
    given = without_unused(parameters)
    if "rounds" not in given:
        raise ValueError("rounds is missing: add it")
    for key, value in given.items():
        if len(listed(key, value)) > 1:
            raise ValueError(f"{key}={value!r:.60}: this notebook takes one value, not a list")
    return read_sweep(**parameters)[0][1]


def read_values(key: str, written: Any, *, symbol_rate: Any = None) -> list[Any]:
    """The distinct values of a swept parameter, in the model's units, in rising order.

    >>> read_values("fixed_delay", ["50 us", "10 symbols"], symbol_rate="400 kHz")
    [10.0, 20.0]
    """
    if key not in _FIELDS:
        raise ValueError(f"read_values cannot give {key}: use read_sweep, or one of {_FIELDS}")
    given = STAND_INS | without_unused({"symbol_rate": symbol_rate}) | {key: written}
    found = [problem for _, problem in _sweep(given, only=key)]
    return sorted({getattr(problem.radio or problem, key) for problem in found})


def read_sweep(**parameters: Any) -> list[tuple[Link, Problem]]:
    """Every combination of the values, each with its link; otherwise as `read_problem`."""
    if _frame_replaces_rate(parameters):
        _warn(f"symbol_rate: {parameters['symbol_rate']} is set aside, as the frame sets the rate")
    return _sweep(without_unused(parameters))


def check_spelling(namespace: MutableMapping[str, Any]) -> None:
    """Stop the run if papermill injected a name that the notebook, given as `globals()`, lacks.

    papermill only warns of such a name, and then uses the default. Capitals are forgiven.
    """
    injected = _injected(namespace)
    if {"outage", "reliability"} <= _without_none(injected).keys():
        raise ValueError("both outage and reliability are given: keep one")
    for key in "bits", "latency":
        # `papermill -p bits 1.500` hands over 1.5, and `1.000` hands over 1.0.
        if isinstance(value := injected.get(key), float) and value.is_integer() and value < 100:
            _warn(f"{key}: {value} is read as {value:g}; for thousands, write {1000 * value:g}")
    namespace.update(injected)


@contextmanager
def plain_refusal() -> Iterator[None]:
    """A value that this block refuses stops the notebook with its message, and no traceback."""
    try:
        yield
    except (ValueError, TypeError) as refusal:
        message = f"This notebook cannot run with these parameters: {refusal}"
        refusal._render_traceback_ = lambda: [message]  # type: ignore[union-attr]
        raise


def without_unused(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A notebook's parameters, less those that are None and any preset that another replaces."""
    given = _without_none(parameters)
    if _frame_replaces_rate(given):
        del given["symbol_rate"]
    if given.keys() >= _PAPERS_TARGET.keys():
        for key, preset in _PAPERS_TARGET.items():
            if isinstance(given[key], float | str) and given[key] == preset:
                del given[key]
                break
    return given


def _frame_replaces_rate(parameters: Mapping[str, Any]) -> bool:
    """Whether a frame stands beside the preset symbol_rate, however that is spelt."""
    if all(str(parameters.get(key)).strip().lower() in ("none", "unknown") for key in FRAME):
        return False
    try:
        return units.quantity(parameters.get("symbol_rate"), units.RATE).amount == _PRESET_RATE
    except ValueError:  # it is left out, a list, or a slip that the reader will name
        return False


def _sweep(given: Mapping[str, Any], only: str = "") -> list[tuple[Link, Problem]]:
    reading = read_all(given)
    found = combinations(reading)
    for sentence in doubtful([reading[only]] if only else reading.values()):
        _warn(sentence)
    warn_of_no_noise(reading)
    return found


def _warn(sentence: str) -> None:
    """In a notebook, a sentence on the page: a warning there shows once, and with a file's path."""
    ipython = sys.modules.get("IPython")
    if not (ipython and hasattr(ipython.get_ipython(), "kernel")):
        warnings.warn(sentence, stacklevel=4)
        return
    from IPython.display import display

    page = f"<blockquote><b>Warning.</b> {html.escape(sentence)}.</blockquote>"
    display({"text/html": page, "text/plain": f"Warning. {sentence}."}, raw=True)


def _without_none(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in parameters.items() if value is not None}


def _injected(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """What papermill's cell sets, under the names of the `parameters` cell that comes before it."""
    cells = namespace.get("In", [])  # IPython's list of the cells that have run
    places = [place for place, cell in enumerate(cells) if cell.startswith("# Parameters\n")]
    if not places or cells[places[-1] - 1] in cells[places[-1] :]:  # or a later run went without it
        return {}
    declared, injected = _targets(cells[places[-1] - 1]), _targets(cells[places[-1]])
    given = by_key([(name, namespace[name]) for name in injected if name in namespace], declared)
    for key, value in given.items():
        if key in KEYS and key not in _PAPERS_TARGET:
            listed(key, value)  # refuses an empty value, which is a slip and no wish for a default
    return given


def _targets(source: str) -> list[str]:
    """The names that a cell assigns to, found without running it."""
    nodes = ast.walk(ast.parse(source))
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


# Notebooks that users have saved call the four functions below with `globals()`.


def settings(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters in a notebook's `globals()`, as written, ready for `harq.problems`."""
    given = _injected(namespace)
    for key in given.keys() - KEYS:  # the cells read these by their exact names
        if namespace[key] != given[key]:
            raise ValueError(f"write the parameter {key} in lower case")
    return overridden(namespace, given)


def overridden(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The reader's keys among `defaults` and `given`; either target replaces the default one."""
    targets = {"outage", "reliability"}
    dropped = targets if targets & given.keys() else ()
    kept = {
        key: defaults[key]
        for key in BASIC_KEYS
        if defaults.get(key) is not None and key not in dropped
    }
    return kept | {key: value for key, value in given.items() if key in KEYS}


def problem(namespace: Mapping[str, Any], *swept: str) -> Problem:
    """`read_problem` of a notebook's `globals()`, leaving out the `swept` keys."""
    given = {key: value for key, value in settings(namespace).items() if key not in swept}
    return read_problem(**{**_UNLESS_GIVEN, **given})


def values(namespace: Mapping[str, Any], key: str) -> list[Any]:
    """`read_values` of a notebook's `globals()`."""
    return sorted({getattr(p, key) for p in problems(**{**_UNLESS_GIVEN, **settings(namespace)})})
