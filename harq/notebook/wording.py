"""The model's quantities in a designer's units."""

import math

from harq.parameters.link import Link
from harq.schedule import Schedule


def mean_latency(schedule: Schedule) -> float:
    """The mean channel uses until the exchange ends, with delays and wasted rounds."""
    rounds = zip(schedule.sent, schedule.durations, strict=True)
    return math.fsum(share * time for share, time in rounds)


def dbm(power: float, watts: float) -> float:
    """The transmit power for a linear SNR, given the `watts` that an SNR of 1 takes."""
    return 10 * math.log10(power * watts) + 30 if power else -math.inf


def with_prefix(value: float, unit: str) -> str:
    """A value from 0 up, to four digits, under the SI prefix that suits it.

    >>> with_prefix(3.2e-7, "J"), with_prefix(0.001, "s")
    ('320 nJ', '1 ms')
    """
    if not value:
        return f"0 {unit}"
    step = min(max(math.floor(math.log10(float(f"{value:.4g}")) / 3 + 1e-9), -5), 3)
    return f"{value / 1000**step:.4g} {'fpnµm kMG'[step + 5].strip()}{unit}"


def fading(rician_factor: float) -> str:
    """A Rician factor as a data sheet gives it."""
    named = {0: "Rayleigh", math.inf: "no fading"}
    return named.get(rician_factor) or f"{10 * math.log10(rician_factor):z.3g} dB"


def duration(uses: float, link: Link) -> str:
    """Channel uses as a time, if the link has a rate."""
    return with_prefix(uses / link.symbol_rate, "s") if link.symbol_rate else f"{uses:.7g} symbols"


def power(snr: float, link: Link) -> str:
    """A linear SNR as the power to transmit, if the link has a budget."""
    return f"{dbm(snr, link.watts):z.1f} dBm" if link.watts else f"{dbm(snr, 1e-3):z.1f} dB SNR"


def energy(amount: float, link: Link) -> str:
    """An energy in N0, as joules if the link has a budget."""
    return with_prefix(amount * link.joules, "J") if link.joules else f"{amount:.5g} N0"
