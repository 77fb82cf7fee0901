"""The one reader of parameters: from values as people write them to a sweep of problems."""

import itertools
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from harq.parameters._faults import Faults, noting
from harq.parameters.doubts import warning, with_doubts
from harq.parameters.file import entries_in, read_text
from harq.parameters.keys import KEYS, as_key, by_key
from harq.parameters.link import FIELDS as LINK_FIELDS
from harq.parameters.link import FRAME, Link
from harq.parameters.values import MAX_SWEEP, Value, in_the_model, is_list, listed, read
from harq.problem import Problem
from harq.radio.feasibility import refuse_many_hops
from harq.radio.model import FIELDS as RADIO_FIELDS
from harq.radio.model import Radio

DEFAULT_ROUNDS = list(range(1, 9))
_NEEDED = ["bits"], ["latency"], ["outage", "reliability"]
_RATE_KEYS = {"symbol_rate", *FRAME}
_SAID_BY = {"outage": ["reliability"], "reliability": ["outage"], "symbol_rate": list(FRAME)}
_SAID_BY |= {key: ["symbol_rate"] for key in FRAME}
STAND_INS = {"bits": 1, "latency": 1, "rounds": 1, "outage": 0.1}  # while other keys are checked

Reading = dict[str, list[Value]]


def problems(*, radio: Any = None, **parameters: Any) -> list[Problem]:
    """A `Problem` for every combination of the values; docs/parameters.md lists the keys.

    A `Radio`, or a dictionary of its fields, may stand for those keys.

    >>> [problem] = problems(bits="32 bytes", latency="0.3 ms", symbol_rate="400 kHz",
    ...                      reliability="99.999 %", rounds=2)
    >>> problem.bits, problem.latency, problem.outage
    (256, 120, 1e-05)
    """
    if radio is None:
        return [problem for _, problem in sweep(parameters)]
    if twice := sorted(set(map(as_key, parameters)) & set(RADIO_FIELDS)):
        raise ValueError(f"both radio and {twice[0]} are given: put {twice[0]} in the radio")
    radio = Radio(**radio) if isinstance(radio, Mapping) else radio
    found = []
    for link, problem in sweep(parameters):
        left_open = link.subcarriers and radio.block_step == 1
        own = replace(radio, block_step=link.subcarriers) if left_open else radio
        found.append(replace(problem, radio=own))
    return found


def read_problems(path: str | os.PathLike[str]) -> list[Problem]:
    """`problems`, with the parameters in a YAML file."""
    return [problem for _, problem in sweep(read_parameters(path, complete=True))]


def read_parameters(path: str | os.PathLike[str], *, complete: bool = False) -> dict[str, Any]:
    """A file's values as written, under their proper keys.

    If that fails, the error also names the faults that `sweep` would find in the other values,
    and the required keys that are missing, if the file should be `complete`.
    """
    return parameters_in(read_text(path), os.fspath(path), complete)


def parameters_in(text: str, name: str, complete: bool) -> dict[str, Any]:
    """`read_parameters`, for a file's `text`. An error in its layout starts with its `name`."""
    faults = Faults()
    given = by_key(entries_in(text, name, faults), faults=faults)
    if faults.messages:
        _combine(_read(given, faults, complete), faults)
    return given


def sweep(parameters: Mapping[str, Any]) -> list[tuple[Link, Problem]]:
    """Every combination, with its link. A doubtful value is kept, with a `UserWarning`."""
    reading = read_all(parameters)
    found = combinations(reading)
    for sentence in doubtful(reading.values()):
        warnings.warn(sentence, stacklevel=3)
    warn_of_no_noise(reading)
    return found


def warn_of_no_noise(reading: Reading) -> None:
    """For each power in watts, if the link has no noise_figure."""
    if not (figures := reading.get("noise_figure")) or not all(x.quantity for x in figures):
        for key in (key for key, values in reading.items() if any(v.in_watts for v in values)):
            warnings.warn(f"no noise_figure is given, so {key} assumes 0 dB", stacklevel=4)


def with_overrides(given: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A file's values, where each override replaces its key, and any other way of saying it."""
    overrides = by_key(overrides.items())
    known = {key for key, x in overrides.items() if str(x).strip().lower() != "unknown"}
    replaced = {other for key in known for other in _SAID_BY.get(key, [])}
    return {key: x for key, x in given.items() if key not in replaced} | overrides


def swept_keys(parameters: Mapping[str, Any]) -> list[str]:
    """Those with several values, apart from the rounds, which a design chooses."""
    return [key for key, x in parameters.items() if key != "rounds" and len(listed(key, x)) > 1]


def combination(parameters: Mapping[str, Any], index: int) -> dict[str, Any]:
    """The values, as written, behind the problem at this `index` of their `sweep`."""
    given, found = {"rounds": DEFAULT_ROUNDS} | by_key(parameters.items()), {}
    slowest_first = dict.fromkeys(key for key in (*LINK_FIELDS, *KEYS) if key in given)
    for key in reversed(slowest_first):
        index, place = divmod(index, len(items := listed(key, given[key])))
        found[key] = items[place]
    return {key: found[key] for key in given}


def read_all(parameters: Mapping[str, Any]) -> Reading:
    """The values of each key, read with their units. An error names every fault."""
    faults = Faults()
    reading = _read(by_key(parameters.items(), faults=faults), faults, complete=True)
    if faults.messages:
        _combine(reading, faults)
    return reading


def combinations(reading: Reading) -> list[tuple[Link, Problem]]:
    """Every problem of a reading. The link's keys vary slowest, and the radio's fastest."""
    return _combine(reading, Faults())


def _read(given: dict[str, Any], faults: Faults, complete: bool) -> Reading:
    """The keys that can be read. The others go to `faults`."""
    given = {"rounds": DEFAULT_ROUNDS} | given
    if "outage" in given and "reliability" in given:
        faults.messages["target"] = "both outage and reliability are given: keep one"
    for needed in _NEEDED:
        if complete and not (given.keys() | faults.keys) & set(needed):
            faults.messages[needed[0]] = f"{' or '.join(needed)} is missing: add it"
    lists, values = {}, {}
    for key in filter(given.__contains__, KEYS):
        with noting(faults, key):
            lists[key] = listed(key, given[key])
    if (size := math.prod(map(len, lists.values()))) > MAX_SWEEP:
        sizes = " x ".join(f"{len(v)} {key}" for key, v in lists.items() if len(v) > 1)
        faults.messages[""] = f"{sizes} make {size:,} problems, over {MAX_SWEEP:,}: shorten a list"
        lists = {key: items[:1] for key, items in lists.items()}  # enough to check each key
    for key, items in lists.items():
        with noting(faults, key):
            values[key] = [read(key, written) for written in items]
    if any(value.quantity for key in FRAME for value in values.get(key, [])):
        values.setdefault("block_step", [read("block_step", "1 OFDM symbol")])
    return {key: with_doubts(values, key, is_list(given.get(key))) for key in KEYS if key in values}


def _combine(reading: Reading, faults: Faults) -> list[tuple[Link, Problem]]:
    """`combinations`, or one error for the `faults` so far and for those that it finds."""
    budgets = [_column(reading.get(key, []), Link(), faults) or [None] for key in LINK_FIELDS]
    others = [key for key in reading if key not in LINK_FIELDS]
    found = []
    for budget in itertools.product(*budgets):
        link = Link()
        if not faults.keys & _RATE_KEYS:
            with noting(faults, "the frame", "symbol_rate"):
                link = Link(*budget)
        columns = {key: column for key in others if (column := _column(reading[key], link, faults))}
        fields = ["outage" if key == "reliability" else key for key in columns]
        with noting(faults, "the problem"):
            for row in itertools.product(*columns.values()):
                found.append((link, _problem(STAND_INS | dict(zip(fields, row, strict=True)))))
    faults.refuse()
    return found


def _column(values: list[Value], link: Link, faults: Faults) -> list[Any]:
    """One key's values in the model's units, less any that are at fault or rely on a fault."""
    column = []
    for value in values:
        unit = value.quantity.unit if value.quantity else ""
        in_time, in_watts = unit in ("s", "OFDM") or value.in_symbols, value.in_watts
        if not (in_time and faults.keys & _RATE_KEYS or in_watts and faults.keys & {*LINK_FIELDS}):
            with noting(faults, value.key):
                column.append(in_the_model(value, link))
    return column


def _problem(fields: dict[str, Any]) -> Problem:
    radio = {key: fields.pop(key) for key in RADIO_FIELDS if key in fields}
    problem = Problem(**fields, radio=Radio(**radio) if radio else None)
    refuse_many_hops(problem)
    return problem


def doubtful(keys: Iterable[list[Value]]) -> list[str]:
    """A sentence for the first doubtful value of each key."""
    firsts = (next((value for value in values if value.doubt), None) for values in keys)
    return [warning(value) for value in firsts if value]
