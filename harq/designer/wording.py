"""The model's quantities in a designer's units."""

import math
import re
from collections.abc import Mapping, Sequence

from harq.parameters.keys import UNITS
from harq.parameters.link import Link
from harq.parameters.units import TIME
from harq.schedule import Schedule


def mean_latency(schedule: Schedule) -> float:
    """The released name of `Schedule.mean_latency`."""
    return schedule.mean_latency


def dbm(power: float, watts: float) -> float:
    """The transmit power for a linear SNR, given the `watts` that an SNR of 1 takes."""
    return 10 * math.log10(power * watts) + 30 if power else -math.inf


def with_prefix(value: float, unit: str) -> str:
    """A value from 0 up, to four digits, under the SI prefix that suits it.

    >>> with_prefix(3.2e-7, "J"), with_prefix(0.001, "s")
    ('320 nJ', '1 ms')
    """
    prefix, worth = si_prefix(value or 1)
    return f"{value / worth:.4g} {prefix}{unit}"


def si_prefix(value: float) -> tuple[str, float]:
    """The prefix that suits a positive value, and what it stands for."""
    step = min(max(math.floor(math.log10(float(f"{value:.4g}")) / 3 + 1e-9), -5), 3)
    return "fpnµm kMG"[step + 5].strip(), 1000**step


def size(bits: float) -> str:
    """A message's size, in bytes if they are whole."""
    number, unit = (bits, "bit") if bits % 8 else (bits / 8, "byte")
    return f"{number:.0f} {unit}{'s' * (number != 1)}"


def fading(rician_factor: float) -> str:
    """A Rician factor as a data sheet gives it."""
    named = {0: "Rayleigh", math.inf: "no fading"}
    return named.get(rician_factor) or f"{10 * math.log10(rician_factor):z.3g} dB"


def rise(ratio: float) -> str:
    """A limit on the rise of the power, in decibels."""
    return f"{10 * math.log10(ratio):.3g} dB" if ratio < math.inf else "no limit"


def modulation(name: str) -> str:
    """A modulation as a data sheet gives it."""
    return "Gaussian" if name == "gaussian" else name.upper().replace("QAM", "-QAM")


def series(words: Sequence[str]) -> str:
    """A list as a sentence has it: 6, 4 and 2."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def symbols(places: Sequence[int]) -> str:
    """Some places in a slot, with their runs shortened.

    >>> symbols([4]), symbols([0, 1, 2, 7, 9, 10])
    ('symbol 4', 'symbols 0 to 2, 7 and 9 to 10')
    """
    firsts, lasts = ([x for x in places if x + step not in places] for step in (-1, 1))
    runs = [f"{a} to {b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True)]
    return f"symbol{'s' * (len(places) > 1)} {series(runs)}"


def as_written(reason: str, written: Mapping[str, object]) -> str:
    """A solver's message, with each value that had a unit as the user wrote it.

    >>> as_written("at max_power=0.12, latency=400", {"max_power": "23 dBm", "latency": "1 ms"})
    'at max_power=23 dBm, latency=1 ms (400 channel uses)'
    """

    def quoted(found: re.Match[str]) -> str:
        key, number = found.groups()
        if key == "outage" and "reliability" in written:
            return f"outage={number} (reliability={written['reliability']})"
        if not re.search(r"(?i)[^\d\s.e+-]", text := str(written.get(key, ""))):
            return found[0]
        # The message goes on to count channel uses.
        return f"{key}={text}" + f" ({number} channel uses)" * (UNITS[key] is TIME)

    return re.sub(r"\b([a-z_]+)=(\d+(?:\.\d+)?(?:e[-+]\d+)?)", quoted, reason)


def length(uses: float, link: Link) -> str:
    """Channel uses as OFDM symbols if the link has a frame, and otherwise as a `duration`."""
    if not link.subcarriers:
        return duration(uses, link)
    return f"{uses / link.subcarriers:.6g} OFDM symbol{'s' * (uses != link.subcarriers)}"


def duration(uses: float, link: Link) -> str:
    """Channel uses as a time, if the link has a rate."""
    if link.symbol_rate:
        return with_prefix(uses / link.symbol_rate, "s")
    return f"{uses:.8g} channel use{'s' * (uses != 1)}"


def power(snr: float, link: Link) -> str:
    """A linear SNR as the power to transmit, if the link has a budget."""
    return f"{dbm(snr, link.watts):z.1f} dBm" if link.watts else f"{dbm(snr, 1e-3):z.1f} dB SNR"


def drawn(snr: float, link: Link) -> str:
    """A power of the model as what it draws from the battery, if the link has a budget."""
    return with_prefix(snr * link.battery_watts, "W") if link.battery_watts else f"SNR {snr:.4g}"


def energy(amount: float, link: Link) -> str:
    """An energy of the model as what the battery gives up: in joules, if the link has a budget."""
    if link.battery_joules:
        return with_prefix(amount * link.battery_joules, "J")
    return f"{amount / (link.amplifier_efficiency or 1):.5g} N0"
