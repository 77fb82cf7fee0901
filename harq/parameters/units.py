"""Numbers and units as people write them, read as exact fractions so that 0.3 ms stays 0.3 ms."""

import math
import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral, Real
from typing import NamedTuple

Units = Mapping[str, tuple[str, Fraction | int]]  # spelling -> (base unit, how many of it)


def _units(
    base: str, scale: Fraction | int, spellings: str
) -> dict[str, tuple[str, Fraction | int]]:
    return {spelling: (base, scale) for spelling in spellings.split(",")}


PLAIN = _units("", 1, "")
RATIO = PLAIN | _units("", Fraction(1, 100), "%,percent")
SIZE = (
    _units("", 1, ",bits,bit,b")
    | _units("", 8, "bytes,byte,B,octets,octet")
    | _units("", 1000, "kbit,kbits")
    | _units("", 8000, "kB")
    | _units("", 8192, "KiB")
)
TIME = (
    _units("", 1, ",symbols,symbol,channel uses")
    | _units("s", 1, "s,sec,second,seconds")
    | _units("s", Fraction(1, 10**3), "ms,msec,millisecond,milliseconds")
    | _units("s", Fraction(1, 10**6), "us,μs,usec,μsec,microsecond,microseconds")
    | _units("s", Fraction(1, 10**9), "ns")
)
RATE = PLAIN | {
    prefix + name: ("", 1000**power)
    for name in ("Hz", "Bd", "baud", "sym/s", "symbols/s")
    for power, prefix in enumerate(["", "k", "M", "G"])
}
DECIBELS = _units("", 1, ",dB")
POWER = (
    PLAIN
    | {name: (name, 1) for name in ("dB", "dBm", "dBW", "W")}
    | _units("W", Fraction(1, 10**3), "mW")
    | _units("W", Fraction(1, 10**6), "uW,μW")
)
_CASE_MATTERS = {"kb", "KB", "Kb", "MW", "mHz"}  # each could mean two things

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_NUMBER = re.compile(
    r"""(?: 10 \s* (?:\^|\*\*) \s* [({]? (?P<power>[+-]?\d{1,3}) [)}]?
          | (?P<digits>[+-]? (?: \d{1,3} (?:[ _']\d{3})+ | \d+ | (?=[.,]\d) ) (?:[.,]\d*)? )
            (?: (?: e | \s*[x×*·]\s* 10 \s* (?:\^|\*\*) \s* )
                [({]? (?P<exponent>[+-]?\d{1,3}) [)}]? )?
        ) \s* (?P<unit>[^\d.,\s^*+-][^\d.,]*)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


class Quantity(NamedTuple):
    amount: Fraction | float
    """A float only if it is infinite."""
    unit: str
    """The base unit; empty for the model's own."""


def tidy(text: str) -> str:
    """`text` without the typography that editors add: curly quotes, odd spaces and dashes."""
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text))
    return " ".join(re.sub("[−–‐]", "-", text).split()).strip("“”„‘’ ")


def quantity(value: object, units: Units) -> Quantity:
    """A number, or text with a number and one of `units`; a `ValueError` gives the cause."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError("give a number")
    if isinstance(value, Integral | Fraction):
        return Quantity(Fraction(value if isinstance(value, Fraction) else int(value)), "")
    text = tidy(str(value))  # a float's shortest text is the decimal that was typed
    if text.lower() in ("inf", ".inf", "infinity", "∞"):
        return Quantity(math.inf, "")
    if len(text) > 100 or not (match := _NUMBER.fullmatch(text)):
        hint = "; a list needs brackets, as in [1, 2]" if "," in text else ""
        raise ValueError(f"give a number{_choices(units, ', alone or in ')}{hint}")
    base, scale = _unit(match["unit"] or "", units)
    digits = match["digits"] or "1"
    # Three digits after the mark may be thousands, unless the value would then be absurd.
    grouped = isinstance(value, str) and re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])(\d{3})", digits)
    if grouped and units not in (RATIO, DECIBELS) and not match["exponent"]:
        whole_as_decimal = grouped[2] == "000" and units in (SIZE, TIME, RATE) and not match["unit"]
        if grouped[1] == "," or whole_as_decimal:
            thousands, decimal = digits.replace(grouped[1], ""), float(digits.replace(",", "."))
            raise ValueError(f"the '{grouped[1]}' is ambiguous: write {thousands} or {decimal:g}")
    amount = Fraction(re.sub("[ _']", "", digits).replace(",", "."))
    return Quantity(
        amount * Fraction(10) ** int(match["power"] or match["exponent"] or 0) * scale, base
    )


def truth(value: object) -> bool:
    """True or False, from any of their usual spellings."""
    text = tidy(str(value)).lower()
    if text not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("give true or false")
    return text in ("true", "yes", "on", "1")


def _unit(written: str, units: Units) -> tuple[str, Fraction | int]:
    if written in units:
        return units[written]
    for spelling, unit in units.items():
        if spelling.lower() == written.lower() and written not in _CASE_MATTERS:
            return unit
    raise ValueError(
        f"the unit {written!r} does not fit: give a number{_choices(units, ', alone or in ')}"
    )


def _choices(units: Units, lead: str) -> str:
    """One spelling of each unit."""
    first: dict[object, str] = {}
    for spelling, unit in units.items():
        if spelling:
            first.setdefault(unit, spelling)
    return lead + ", ".join(first.values()) if first else ""
