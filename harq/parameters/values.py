"""One key's values: taken out of their list, read with their units, and put in the model's."""

import itertools
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from harq.parameters import keys, units
from harq.parameters.file import parse_entries
from harq.parameters.link import FIELDS as LINK_FIELDS
from harq.parameters.link import Link
from harq.problem import MIN_ERROR, checked_field, number
from harq.radio import model as radio

MAX_SWEEP = 100_000
LINK_LIMITS: dict[str, tuple[float, float]]
LINK_LIMITS = {"symbol_rate": (1, 1e12), "path_loss": (0, 400), "noise_figure": (0, 100)}
LINK_LIMITS |= {"amplifier_efficiency": (1e-6, 1), "coding_loss": (0, 100)}
PERCENTAGES = {"reliability": 50, "amplifier_efficiency": 1}  # above this, it can be nothing else
FADING_BY_NAME = {
    "rayleigh": "0",
    "none": "inf",
    "no fading": "inf",
    "-inf db": "0",
    "inf db": "inf",
}


class Value(NamedTuple):
    """One value of a key, as written and as read."""

    key: str
    written: Any
    quantity: units.Quantity | None
    """None for a part of the link that is "unknown"."""
    spelling: units.Spelling = units.Spelling()
    doubt: str = ""
    """What else it may have meant, and how to write that."""


def is_list(written: Any) -> bool:
    """Whether a parameter was written as a list, of however many values."""
    if isinstance(written, str):
        return written.lstrip().startswith("[")  # as `papermill -p` passes one
    if isinstance(written, np.ndarray):
        return written.ndim > 0
    return isinstance(written, Iterable) and not isinstance(written, bytes | Mapping)


def listed(key: str, value: Any) -> list[Any]:
    """The values that a parameter takes: one, or those of a list."""
    if isinstance(value, str) and is_list(value):
        with _naming(key, value):
            [(_, value)] = parse_entries(f"{key}: {' '.join(value.split())}")
    if isinstance(value, np.ndarray):  # tolist would turn times into bare counts of nanoseconds
        value = value[()] if value.dtype.kind in "mM" else value.tolist()
    values = list(itertools.islice(value, MAX_SWEEP + 1)) if is_list(value) else [value]
    if len(values) > MAX_SWEEP:
        raise ValueError(f"{key} lists over {MAX_SWEEP:,} values: shorten the list")
    blank = ("", "~", "null")
    if not values or any(v is None or (isinstance(v, str) and v.strip() in blank) for v in values):
        raise ValueError(f"{key} has an empty value: fill it in, or leave the key out")
    return values


def read(key: str, written: Any) -> Value:
    """One value, in its base unit."""
    if key in LINK_FIELDS and isinstance(written, str) and written.strip().lower() == "unknown":
        return Value(key, written, None)
    with _naming(key, written):
        if key == "equal_blocks":
            return Value(key, written, units.Quantity(Fraction(units.truth(written)), ""))
        plain = _without_sign(key, written)
        if key == "rician_factor" and isinstance(plain, str):
            plain = FADING_BY_NAME.get(units.tidy(plain).lower(), plain)
        quantity, spelling = units.spelt(plain, keys.UNITS[key])
    if not spelling.unit and PERCENTAGES.get(key, 100) < quantity.amount <= 100:
        quantity = units.Quantity(quantity.amount / 100, "")
    return Value(key, written, quantity, spelling)


def in_the_model(value: Value, link: Link) -> Any:
    """A value as `Problem`, `Radio` or `Link` takes it. A reliability becomes the outage."""
    if value.quantity is None:
        return None
    key, (amount, unit) = value.key, value.quantity
    with _naming(key, value.written, value.doubt):
        if key in LINK_LIMITS:
            return number(key, _plain(amount), *LINK_LIMITS[key])
        if key == "equal_blocks":
            return bool(amount)
        if key == "reliability":
            return _outage(amount)
        if unit == "s":
            return _channel_uses(key, amount, link)
        return _checked(key, _snr(key, float(amount), unit, link) if unit else _plain(amount))


def _checked(key: str, value: float) -> Any:
    return (radio.checked_field if key in radio.FIELDS else checked_field)(key, value)


@contextmanager
def _naming(key: str, value: object, doubt: str = "") -> Iterator[None]:
    """Start the message of any error with the key and the value as written."""
    try:
        yield
    except (ValueError, OverflowError) as error:
        cause = "it is out of range: give less" if isinstance(error, OverflowError) else str(error)
        if not cause.startswith((f"{key}={value} ", f"{key}: ")):
            cause = f"{key}={value!r:.60}: {cause}"
        raise ValueError(f"{cause}; {doubt}" if doubt else cause) from None


def _without_sign(key: str, written: Any) -> Any:
    """A limit may carry its own sign, but never the opposite one."""
    signed = isinstance(written, str) and re.fullmatch("([<≤⩽>≥⩾])=? ?(.*)", units.tidy(written))
    if not signed:
        return written
    if key not in (keys.AT_MOST if signed[1] in "<≤⩽" else keys.AT_LEAST):
        raise ValueError(f"it is not that kind of limit: write {signed[2][:60]} alone")
    return signed[2]


def _outage(reliability: Fraction | float) -> float:
    if not (reliability > 0.5 and float(1 - reliability) >= MIN_ERROR):
        raise ValueError(
            "give above 0.5 and up to 1 - 1e-15, as in 0.99999 or 99.999 %; "
            "the chance of failure goes under outage"
        )
    return checked_field("outage", float(1 - reliability))


def _channel_uses(key: str, seconds: Fraction | float, link: Link) -> float:
    if link.symbol_rate is None:
        raise ValueError("a time needs a symbol_rate: add one, or give channel uses")
    uses = seconds * Fraction(str(link.symbol_rate))
    to_the_safe_side = {"latency": math.floor(uses), "min_blocklength": math.ceil(uses)}
    try:
        return _checked(key, _plain(to_the_safe_side.get(key, uses)))
    except ValueError as error:
        raise ValueError(
            f"symbol_rate was read as {link.symbol_rate:.10g} Hz, which makes this "
            f"{float(uses):.4g} channel uses; check the units of both, since {error}"
        ) from None


def _snr(key: str, amount: float, unit: str, link: Link) -> float:
    linear = amount if unit == "W" else 10 ** ((amount - 30 * (unit == "dBm")) / 10)
    if unit == "dB":
        return linear
    watts = link.battery_watts if key == "circuit_power" else link.watts
    if watts is None:
        raise ValueError(
            "a power in watts needs symbol_rate and path_loss: add them, or give dB of SNR"
        )
    if link.noise_figure is None:
        warnings.warn(f"no noise_figure is given, so {key} assumes 0 dB", stacklevel=2)
    return linear / watts


def _plain(amount: Fraction | float) -> float:
    """An int where that is exact, so that messages show 400 and not 400.0."""
    return int(amount) if -1e15 < amount < 1e15 and amount == int(amount) else float(amount)
