"""Values that can be read, but may have meant something else.

A doubt never changes a reading. It says how to write the other one, and `sweep` passes that on:
as a warning, or at the end of the error if the value is refused anyway.
"""

import math
import re
from collections.abc import Mapping, Sequence

from harq.parameters import hints, units
from harq.parameters.keys import DRAWN, UNITS, WAITS
from harq.parameters.link import SLOT
from harq.parameters.values import LINK_LIMITS, PERCENTAGES, Value

NEIGHBOURS = 8  # the values of a list are seldom further apart than this factor
LIKELY_PERCENT = {"missed_nack": 0.1, "missed_ack": 0.5}  # no usable feedback is this bad
DENSEST = 12  # bits a symbol, in 4096-QAM
DENSEST_IN_5G = 8  # in 256-QAM, the densest that the model has
BROAD = 1000  # channel uses in a deadline; beside more, a few symbols are likely OFDM symbols

BARE_UNITS = [  # the unit of a bare number, as a sentence shows it
    (units.SIZE, "{} bits"),
    (units.TIME, "{} channel uses"),
    (units.POWER, "a linear SNR of {}"),
    (units.RATE, "{} Hz"),
    (units.HERTZ, "{} Hz"),
    (units.DECIBELS, "{} dB"),
    (units.FACTOR, "a linear factor of {}"),
]

Values = Mapping[str, Sequence[Value]]


def with_doubts(values: Values, key: str, in_list: bool) -> list[Value]:
    """The values of one key, each with its doubt, if any. The other keys are evidence too."""
    own = [value for value in values[key] if value.quantity]
    shared_unit = next((v.spelling.unit for v in reversed(own) if _has_real_unit(v)), "")
    splits_well = in_list and (len(own) == 1 or _in_order_if_split(own))

    def doubt(value: Value) -> str:
        return (
            _missing_commas(value, splits_well)
            or _comma_between_values(value)
            or _missing_unit(value, shared_unit)
            or _point_between_thousands(value)
            or _misleading_spelling(value)
            or _another_unit(value, values)
            or _another_symbol(value, values)
            or _another_power(value, values)
        )

    return [v._replace(doubt=doubt(v)) if v.quantity else v for v in values[key]]


def warning(value: Value) -> str:
    """The sentence for a doubtful value: the key, the reading taken, and how to write the other."""
    assert value.quantity
    unit, takes = value.quantity.unit, UNITS[value.key]
    form = next((form for table, form in BARE_UNITS if table is takes), "{}")
    if unit:
        form = "an SNR of {} dB" if takes is units.POWER and unit == "dB" else f"{{}} {unit}"
    elif value.key == "linear_delay":
        form = "{} times the symbols sent"
    reading = form.format(f"{_amount(value):.10g}")
    return f"{value.key}: {value.written} is read as {reading}; {value.doubt}"


def _amount(value: Value) -> float:
    assert value.quantity
    return float(max(min(value.quantity.amount, 1e300), -1e300))  # 1e999 is refused later


def _has_real_unit(value: Value) -> bool:
    """Whether its unit differs from that of a bare number."""
    unit = value.spelling.unit
    return bool(unit) and units.unit_named(unit, UNITS[value.key]) != ("", 1)


def _known(values: Values, key: str) -> list[float]:
    """The numbers that were given for a key."""
    return [_amount(value) for value in values.get(key, []) if value.quantity]


def _parts(value: Value) -> list[str]:
    """The numbers that a value would be, were its spaces commas. No number starts as 000 does."""
    parts = value.spelling.digits.split(" ")
    return [] if len(parts) < 2 or any(part.startswith("0") for part in parts[1:]) else parts


def _in_order_if_split(own: Sequence[Value]) -> bool:
    """Whether a list would rise or fall, were its spaces commas. [500, 1 500] would not."""
    texts = [part for v in own for part in _parts(v) or [v.spelling.digits or "0"]]
    split = list(map(_as_float, texts))
    return split in (sorted(split), sorted(split, reverse=True))


def _as_float(digits: str) -> float:
    return float(re.sub("[ _']", "", digits).replace(",", "."))


def _missing_commas(value: Value, splits_well: bool) -> str:
    """[200 400], which is also how 200,400 is written. But 12 500 makes no sense as a list."""
    if not (parts := _parts(value)):
        return ""
    sizes = [abs(_as_float(part)) for part in parts]
    in_hertz = value.key == "symbol_rate" and not _has_real_unit(value)  # nor does 312 500 Hz
    if not splits_well and (in_hertz or max(sizes) > NEIGHBOURS * min(sizes)):
        return ""
    items = ", ".join(f"{part} {value.spelling.unit}".strip() for part in parts)
    return f"for a list, put commas between the values, as in [{items}]"


def _comma_between_values(value: Value) -> str:
    """100,110, which may be a list. But 110,5 and 0,05 are plainly decimals, and so is 1,5 ms."""
    digits, exponent, unit = value.spelling
    left, _, right = digits.partition(",")
    if exponent or not re.fullmatch(r"[-+]?\d+,[1-9]\d*", digits) or (unit and len(right) == 1):
        return ""
    low, high = sorted([abs(int(left)), int(right)])
    if not (low < high <= NEIGHBOURS * low or right.endswith("0")):  # a decimal needs no last 0
        return ""
    first, second, one = (f"{x} {unit}".strip() for x in (left, right, f"{left}.{right}"))
    return f"for two values, write [{first}, {second}]; for one, {one}"


def _missing_unit(value: Value, shared_unit: str) -> str:
    """[250, 500, 1000 us], where the unit may be meant for all."""
    if not shared_unit or value.spelling.unit or value.key in PERCENTAGES:
        return ""
    if value.key == "subcarrier_spacing":
        return ""  # a valid one can be read in one unit only
    amount = _amount(value)
    if not value.spelling.digits and isinstance(value.written, str):
        return ""  # a word or a fraction
    if amount >= 1e300 or (amount == 0 and not shared_unit.lower().startswith("db")):
        return ""  # the same in any unit
    return f"each item takes its own unit, so write {amount:.10g} {shared_unit} if you meant that"


def _point_between_thousands(value: Value) -> str:
    """1.500 bytes, which is 1500 bytes in much of the world."""
    digits, exponent, unit = value.spelling
    if exponent or not re.fullmatch(r"\+?[1-9]\d{0,2}\.\d{3}", digits):
        return ""
    table = UNITS[value.key]
    base, scale = units.unit_named(unit, table)
    never_split = table in (units.SIZE, units.TIME, units.RATE) and not base and scale < 1000
    comes_in_thousands = (
        (base == "s" and scale <= 1e-5)
        or (base == "W" and scale < 1)
        or (table is units.RATE and scale == 1000)
        or (table is units.POWER and not unit)
    )
    # 66.667 us is plainly a decimal, but the zeros of 1.500 us have no other purpose.
    if never_split or (comes_in_thousands and digits.endswith("0")):
        return f"for thousands, write {digits.replace('.', '')} {unit}".strip()
    return ""


def _misleading_spelling(value: Value) -> str:
    digits, exponent, unit = value.spelling
    if unit.lower() == "kib" and unit.endswith("b"):
        return "for 1024 bits write Kibit, and for 1024 bytes KiB"
    if digits == "10" and exponent.startswith("-") and UNITS[value.key] is units.RATIO:
        return f"for 10 to the power {int(exponent)}, write 1e{int(exponent)}"
    return ""


def _another_unit(value: Value, values: Values) -> str:
    """A number that is far more natural in another unit. Its own settles that, if it is valid."""
    x = _amount(value)
    low, high = LINK_LIMITS.get(value.key, (-math.inf, math.inf))
    if (
        (value.spelling.unit and low <= x <= high)
        or x == 0
        or x >= 1e300
        or "%" in str(value.written)
    ):
        return ""
    match value.key:
        case key if UNITS[key] is units.TIME and 0 < x < _too_short(value, values):
            time = f"{1e6 * x:.10g} us" if x < 0.01 else f"{x:.10g} ms"
            return f"if you meant {'seconds' if x < 0.01 else 'a time'}, write a unit, as in {time}"
        case "linear_delay" if 0 < x < 1e-3:
            return "if you meant seconds, give them with their unit under fixed_delay"
        case "linear_delay" if x > 2:
            return f"if you meant a percentage, write {x:.10g} %"
        case "outage" | "max_first_error" if 1 <= x <= 50 and (x > 1 or value.key == "outage"):
            return f"if you meant a percentage, write {x:.10g} %"
        case "max_power" if x < 0:
            return f"if you meant decibels, write {x:.10g} dB or {x:.10g} dBm"
        case key if key in DRAWN and (x < 0 or _known(values, "path_loss")):
            meant = f"{x:.10g} dBm" if x < 0 else f"{x:.10g} {'W' if x < 1 else 'mW'}"
            return f"if you meant what the circuits draw, write a unit, as in {meant}"
        case "rician_factor" | "max_power_rise" if x <= 60:
            sure = f"; if not, {x:.10g} linear" * (x > 0)
            return f"if you meant decibels, write {x:.10g} dB{sure}"
        case "missed_nack" | "missed_ack" if LIKELY_PERCENT[value.key] <= x <= 100:
            blind = "; for blind repetition, 100 %" * ((value.key, x) == ("missed_ack", 1))
            return f"if you meant a percentage, write {x:.10g} %{blind}"
        case "coding_loss" if x < 0:
            return f"give the extra power that the code needs, as in {-x:.10g} dB"
        case "symbol_rate" if 0 < x < 1000:
            return f"if you meant another unit, write it, as in {x:.10g} kHz or {x:.10g} MHz"
        case "path_loss" if x < 0:
            return f"if you meant a gain, write {-x:.10g} dB"
        case "path_loss" if x < 1 or x > 400:
            kind = "gain" if x < 1 else "loss"
            return f"if you meant a linear {kind}, write {abs(10 * math.log10(x)):.4g} dB"
        case "noise_figure" if x > 30:
            return hints.for_kelvins(x)
        case "noise_figure" if 0 < x < 0.01 or x < low:
            return "if you meant a noise power, give its excess over kT, as in 5 dB"
    return ""


def _too_short(value: Value, values: Values) -> float:
    """The channel uses below which a bare number is more likely a time."""
    if value.key in WAITS:  # it may be a fraction of a symbol
        return 1 if any(map(_has_real_unit, values.get("latency", [])[:1])) else 0.1
    if value.key == "latency" and _known(values, "symbol_rate"):
        return min(max(min(_known(values, "bits"), default=0) / DENSEST, 1), 20)
    return 1


def _another_symbol(value: Value, values: Values) -> str:
    """A length read as channel uses, where a 5G engineer would count OFDM symbols."""
    x = _amount(value)
    if UNITS[value.key] is not units.TIME or not 0 < x < 1e300:
        return ""
    if _known(values, "resource_blocks"):
        if value.spelling.unit or (value.key, x) == ("min_blocklength", 1):  # that is no limit
            return ""
        return f"write {x:.10g} OFDM symbols if you meant those, or else {x:.10g} channel uses"
    if value.key == "latency":
        too_few = x * DENSEST_IN_5G < min(_known(values, "bits"), default=0)
    else:
        too_few = x <= SLOT and _longest_deadline(values) > BROAD
    if not (value.in_symbols and too_few):
        return ""
    return (
        "for OFDM symbols, give subcarrier_spacing and resource_blocks in place of symbol_rate; "
        f"if not, write {x:.10g} channel uses, or a time in seconds"
    )


def _longest_deadline(values: Values) -> float:
    """In channel uses, on a link with no frame."""
    rate = max(_known(values, "symbol_rate"), default=0)
    deadlines = values.get("latency", [])
    return max((_amount(v) * (rate if _has_real_unit(v) else 1) for v in deadlines), default=0)


def _another_power(value: Value, values: Values) -> str:
    """An SNR beside a link budget, where a data sheet would give dBm."""
    if UNITS[value.key] is not units.POWER or not _known(values, "path_loss"):
        return ""
    x, unit = _amount(value), value.spelling.unit.lower()
    if unit in ("db", "decibel", "decibels"):
        return f"if you meant a power, write {x:.10g} dBm; if not, {x:.10g} dB SNR"
    if not unit and 0 < x < 1e300:
        return f"if you meant a power, write a unit, as in {x:.10g} dBm; if not, {x:.10g} linear"
    return ""
