"""One key's values: taken out of their list, read with their units, and put in the model's."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from harq.parameters import hints, keys, units
from harq.parameters.file import parse_entries
from harq.parameters.link import FIELDS as LINK_FIELDS
from harq.parameters.link import MAX_RESOURCE_BLOCKS, SPACINGS, Link
from harq.problem import MIN_ERROR, checked_field, count, number
from harq.radio import model as radio

MAX_SWEEP = 100_000
LINK_LIMITS: dict[str, tuple[float, float]]
LINK_LIMITS = {"symbol_rate": (1, 1e12), "path_loss": (0, 400), "coding_loss": (0, 100)}
LINK_LIMITS |= {"amplifier_efficiency": (1e-6, 1), "noise_figure": (-20, 100)}  # from 2.9 K
# A time is written to a few digits, so it may miss a whole number by this much:
NEAR_A_CHANNEL_USE = Fraction(1, 10)
NEAR_AN_OFDM_SYMBOL = Fraction(1, 500)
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
    """None for a `word`."""
    spelling: units.Spelling = units.Spelling()
    doubt: str = ""
    """What else it may have meant, and how to write that."""
    word: bool | str | None = None
    """A switch or a name; None for a part of the link that is "unknown"."""

    @property
    def in_symbols(self) -> bool:
        """Whether it is a length in `symbols`, which in a frame are OFDM symbols."""
        is_length = keys.UNITS[self.key] is units.TIME
        return is_length and self.spelling.unit.lower().startswith("sym")

    @property
    def in_watts(self) -> bool:
        """Whether it is a power that needs the link's budget."""
        return bool(self.quantity and self.quantity.unit in ("W", "dBm", "dBW"))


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
    if isinstance(value, np.ndarray):  # tolist drops a time's unit, and adds digits to a float32
        value = value[()] if value.dtype.char in "mMef" else value.tolist()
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
        if key in keys.SWITCHES:
            return Value(key, written, None, word=units.truth(written))
        if key == "modulation":
            return Value(key, written, None, word=_checked(key, units.constellation(written)))
        plain = _without_sign(key, written)
        if key == "rician_factor" and isinstance(plain, str):
            plain = FADING_BY_NAME.get(units.tidy(plain).lower(), plain)
        quantity, spelling = units.spelt(plain, keys.UNITS[key])
    if not spelling.unit and PERCENTAGES.get(key, 100) < quantity.amount <= 100:
        quantity = units.Quantity(quantity.amount / 100, "")
    if not spelling.unit and key == "subcarrier_spacing" and 1000 * quantity.amount in SPACINGS:
        quantity = units.Quantity(1000 * quantity.amount, "")  # it can be nothing but kHz
    return Value(key, written, quantity, spelling)


def in_the_model(value: Value, link: Link) -> Any:
    """A value as `Problem`, `Radio` or `Link` takes it. A reliability becomes the outage."""
    if value.quantity is None:
        return value.word
    key, (amount, unit) = value.key, value.quantity
    with _naming(key, value.written, value.doubt):
        if key in LINK_LIMITS:
            return number(key, _plain(amount), *LINK_LIMITS[key])
        if key == "subcarrier_spacing":
            return _spacing(amount)
        if key == "resource_blocks":
            return count(key, _plain(amount), MAX_RESOURCE_BLOCKS)
        if key == "reliability":
            return _outage(amount)
        if unit == "s":
            return _from_seconds(key, amount, link)
        if unit == "OFDM" or (value.in_symbols and link.subcarriers):
            return _from_ofdm_symbols(key, amount, link)
        return _checked(key, _snr(key, float(amount), unit, link) if unit else _plain(amount))


def _checked(key: str, value: float | str) -> Any:
    return (radio.checked_field if key in radio.FIELDS else checked_field)(key, value)


@contextmanager
def _naming(key: str, value: object, doubt: str = "") -> Iterator[None]:
    """Start the message of any error with the key and the value as written, and add a hint."""
    try:
        yield
    except (ValueError, OverflowError) as error:
        cause = "it is out of range: give less" if isinstance(error, OverflowError) else str(error)
        if not cause.startswith((f"{key}={value} ", f"{key}: ")):
            cause = f"{key}={value!r:.60}: {cause}"
        hint = doubt or hints.for_value(key, value)
        raise ValueError(f"{cause}; {hint}" if hint else cause) from None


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


def _spacing(hertz: Fraction | float) -> float:
    if hertz not in SPACINGS:
        *others, widest = (str(spacing // 1000) for spacing in SPACINGS)
        raise ValueError(f"5G has no such spacing: give {', '.join(others)} or {widest} kHz")
    return float(hertz)


def _from_seconds(key: str, seconds: Fraction | float, link: Link) -> float:
    if link.symbol_rate is None:
        raise ValueError(
            "a time needs a symbol_rate, or subcarrier_spacing and resource_blocks: add them, or "
            "give channel uses"
        )
    uses = seconds * Fraction(str(link.symbol_rate))
    if key in ("min_blocklength", "block_step", "pilots") and uses:
        uses = _snapped(uses, 1, NEAR_A_CHANNEL_USE)
        uses = _snapped(uses, link.subcarriers or 1, NEAR_AN_OFDM_SYMBOL)
    source = "the frame's rate is" if link.subcarriers else "symbol_rate was read as"
    return _length(key, uses, f"{source} {link.symbol_rate:.10g} Hz")


def _from_ofdm_symbols(key: str, symbols: Fraction | float, link: Link) -> float:
    if not link.subcarriers:
        raise ValueError(
            "OFDM symbols and slots need subcarrier_spacing and resource_blocks: for 5G, give "
            "those and no symbol_rate; for any other link, give symbol_rate, and times in seconds"
        )
    source = f"an OFDM symbol has {link.subcarriers} subcarriers"
    return _length(key, symbols * link.subcarriers, source)


def _snapped(uses: Fraction | float, step: int, near: Fraction) -> Fraction | float:
    """The nearest multiple of `step`, if it is within the share `near` of a step."""
    whole = step * max(round(uses / step), 1)
    return whole if whole - near * step <= uses <= whole + near * step else uses


def _length(key: str, uses: Fraction | float, source: str) -> float:
    """Channel uses that were converted, as `source` explains."""
    to_the_safe_side = {"latency": math.floor(uses), "min_blocklength": math.ceil(uses)}
    try:
        return _checked(key, _plain(to_the_safe_side.get(key, uses)))
    except ValueError as error:
        raise ValueError(
            f"{source}, which makes this {float(uses):.9g} channel uses; check the units of both, "
            f"since {error}"
        ) from None


def _snr(key: str, amount: float, unit: str, link: Link) -> float:
    linear = amount if unit == "W" else 10 ** ((amount - 30 * (unit == "dBm")) / 10)
    if unit == "dB":
        return linear
    watts = link.battery_watts if key in keys.DRAWN else link.watts
    if watts is None:
        raise ValueError(
            "a power in watts needs a path_loss, and a symbol_rate or a 5G frame: add them, or "
            "give dB of SNR"
        )
    return linear / watts


def _plain(amount: Fraction | float) -> float:
    """An int where that is exact, so that messages show 400 and not 400.0."""
    return int(amount) if -1e15 < amount < 1e15 and amount == int(amount) else float(amount)
