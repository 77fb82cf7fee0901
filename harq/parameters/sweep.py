"""The one reader of parameters: from values as people write them to a sweep of problems."""

import difflib
import itertools
import math
import os
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from harq.parameters import units
from harq.parameters.file import parse_entries, read_entries
from harq.parameters.link import Link
from harq.problem import MIN_ERROR, Problem, checked_field, number

MAX_SWEEP = 100_000
DEFAULT_ROUNDS = list(range(1, 9))

UNITS = {
    "bits": units.SIZE,
    "latency": units.TIME,
    "rounds": units.PLAIN,
    "outage": units.RATIO,
    "reliability": units.RATIO,
    "fixed_delay": units.TIME,
    "linear_delay": units.RATIO,
    "min_blocklength": units.TIME,
    "max_first_error": units.RATIO,
    "max_power": units.POWER,
    "equal_blocks": units.PLAIN,
    "symbol_rate": units.RATE,
    "path_loss": units.DECIBELS,
    "noise_figure": units.DECIBELS,
}
KEYS = tuple(UNITS)
LINK_LIMITS = {"symbol_rate": (1, 1e12), "path_loss": (0, 400), "noise_figure": (0, 100)}


def problems(**parameters: Any) -> list[Problem]:
    """A `Problem` for every combination of the values; docs/parameters.md lists the keys.

    >>> [problem] = problems(bits="32 bytes", latency="0.3 ms", symbol_rate="400 kHz",
    ...                      reliability="99.999 %", rounds=2)
    >>> problem.bits, problem.latency, problem.outage
    (256, 120, 1e-05)
    """
    return [problem for _, problem in sweep(parameters)]


def read_problems(path: str | os.PathLike[str]) -> list[Problem]:
    """`problems`, with the parameters in a YAML file."""
    return problems(**read_parameters(path))


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A file's values as written, under their proper keys."""
    return by_key(read_entries(path))


def by_key(entries: Iterable[tuple[str, Any]], known: Collection[str] = KEYS) -> dict[str, Any]:
    """The values under the `known` keys that their names mean, each of which may come once."""
    found = {}
    for name, value in entries:
        key = re.sub("[- ]+", "_", units.tidy(name).lower())
        if key not in known:
            close = difflib.get_close_matches(key, known, 1, 0.7)
            remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
            raise ValueError(f"{name[:60]!r} is not a parameter here: {remedy}")
        if key in found:
            raise ValueError(f"{key} is given twice: keep one, or list the values as [a, b]")
        found[key] = value
    return found


def sweep(parameters: Mapping[str, Any]) -> list[tuple[Link, Problem]]:
    """Every combination, with its link. The link's keys vary slowest, then `Problem`'s in order."""
    given = {"rounds": DEFAULT_ROUNDS} | by_key(parameters.items())
    lists = {key: listed(key, given[key]) for key in KEYS if key in given}
    if "outage" in lists and "reliability" in lists:
        raise ValueError("both outage and reliability are given: keep one")
    for needed in ["bits"], ["latency"], ["outage", "reliability"]:
        if not lists.keys() & needed:
            raise ValueError(f"{' or '.join(needed)} is missing: add it")
    if (size := math.prod(map(len, lists.values()))) > MAX_SWEEP:
        sizes = " x ".join(f"{len(v)} {key}" for key, v in lists.items() if len(v) > 1)
        raise ValueError(f"{sizes} make {size:,} problems, over {MAX_SWEEP:,}: shorten a list")

    budgets = [[_link_value(key, v) for v in lists.pop(key, ["unknown"])] for key in Link._fields]
    read = {key: [(value, _read(key, value)) for value in values] for key, values in lists.items()}
    fields = ["outage" if key == "reliability" else key for key in read]
    found = []
    for link in itertools.starmap(Link, itertools.product(*budgets)):
        columns = [[_field(key, *pair, link) for pair in pairs] for key, pairs in read.items()]
        for row in itertools.product(*columns):
            found.append((link, Problem(**dict(zip(fields, row, strict=True)))))
    return found


def listed(key: str, value: Any) -> list[Any]:
    """The values that a parameter takes: one, or those of a list."""
    if isinstance(value, str) and value.lstrip().startswith("["):  # as `papermill -p` passes one
        with _naming(key, value):
            [(_, value)] = parse_entries(f"{key}: {' '.join(value.split())}")
    if isinstance(value, np.ndarray):
        value = value.tolist()
    many = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    values = list(itertools.islice(value, MAX_SWEEP + 1)) if many else [value]
    if len(values) > MAX_SWEEP:
        raise ValueError(f"{key} lists over {MAX_SWEEP:,} values: shorten the list")
    blank = ("", "~", "null")
    if not values or any(v is None or (isinstance(v, str) and v.strip() in blank) for v in values):
        raise ValueError(f"{key} has an empty value: fill it in, or leave the key out")
    return values


@contextmanager
def _naming(key: str, value: object) -> Iterator[None]:
    """Start the message of any error with the key and the value as written."""
    try:
        yield
    except (ValueError, OverflowError) as error:
        cause = "it is out of range: give less" if isinstance(error, OverflowError) else str(error)
        if cause.startswith((f"{key}={value} ", f"{key}: ")):
            raise ValueError(cause) from None
        raise ValueError(f"{key}={value!r:.60}: {cause}") from None


def _read(key: str, value: object) -> units.Quantity:
    with _naming(key, value):
        if key == "equal_blocks":
            return units.Quantity(Fraction(units.truth(value)), "")
        return units.quantity(value, UNITS[key])


def _link_value(key: str, value: object) -> float | None:
    if isinstance(value, str) and value.strip().lower() == "unknown":
        return None
    amount = _read(key, value).amount
    with _naming(key, value):
        return number(key, _plain(amount), *LINK_LIMITS[key])


def _field(key: str, value: object, quantity: units.Quantity, link: Link) -> Any:
    """One value in the model's units, within its limits."""
    amount, unit = quantity
    with _naming(key, value):
        if key == "equal_blocks":
            return bool(amount)
        if key == "reliability":
            if not (amount > 0.5 and float(1 - amount) >= MIN_ERROR):
                raise ValueError(
                    "give above 0.5 and up to 1 - 1e-15, as in 0.99999 or 99.999 %; "
                    "the chance of failure goes under outage"
                )
            key, amount = "outage", 1 - amount
        elif unit == "s":
            if link.symbol_rate is None:
                raise ValueError("a time needs a symbol_rate: add one, or give channel uses")
            amount *= Fraction(str(link.symbol_rate))
            if key != "fixed_delay":  # round to the safe side
                amount = math.floor(amount) if key == "latency" else math.ceil(amount)
        elif unit:
            amount = _snr(float(amount), unit, link)
        return checked_field(key, _plain(amount))


def _snr(amount: float, unit: str, link: Link) -> float:
    linear = amount if unit == "W" else 10 ** ((amount - 30 * (unit == "dBm")) / 10)
    if unit == "dB":
        return linear
    if link.watts is None:
        raise ValueError(
            "a transmit power needs symbol_rate and path_loss: add them, or give dB of SNR"
        )
    if link.noise_figure is None:
        warnings.warn("no noise_figure is given, so max_power assumes 0 dB", stacklevel=2)
    return linear / link.watts


def _plain(amount: Fraction | float) -> float:
    """An int where that is exact, so that messages show 400 and not 400.0."""
    return int(amount) if -1e15 < amount < 1e15 and amount == int(amount) else float(amount)
