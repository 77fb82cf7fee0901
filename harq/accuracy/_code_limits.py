"""The links that `harq.ldpc` can send. The designer asks too, and must not load Numba for it."""

import math

from harq.radio.model import radio_of
from harq.schedule import Schedule

CRC_BITS = 16
MOST_BITS = 3824  # a longer message takes another CRC (TS 38.212, 7.2.1)
HIGHEST_RATE = 948 / 1024  # of any modulation in TS 38.214; a grant in QPSK stops at 679 / 1024
SYMBOL_BITS = 2  # QPSK
VERSIONS = 0, 2, 3, 1  # the redundancy version of each round


def data_symbols(schedule: Schedule) -> list[int]:
    """The symbols of each round that carry the code's bits."""
    return [n - radio_of(schedule.problem).pilots for n in schedule.blocklengths]


def check_limits(schedule: Schedule) -> None:
    """Refuse a modulation, a CRC, a message or a rate that the chain does not have."""
    radio = radio_of(schedule.problem)
    if radio.modulation not in ("gaussian", "qpsk"):
        raise ValueError(
            f"modulation={radio.modulation}: the 5G code is sent as QPSK here, so give qpsk, or "
            "gaussian to leave it out of the design"
        )
    if radio.crc_bits not in (0, CRC_BITS):
        raise ValueError(
            f"crc_bits={radio.crc_bits}: the 5G code adds a CRC of {CRC_BITS} bits, so give "
            f"{CRC_BITS}, or 0 to leave it out of the design"
        )
    if min(data_symbols(schedule)) < 1:
        raise ValueError(
            f"pilots={radio.pilots} leave no data in a round of {min(schedule.blocklengths)} "
            "symbols: give longer rounds, or fewer pilots"
        )
    bits, symbols = schedule.problem.bits, sum(data_symbols(schedule))
    if bits > MOST_BITS:
        raise ValueError(
            f"bits={bits} is beyond the {MOST_BITS:,} that the 5G code carries with a 16-bit CRC: "
            "send a shorter message"
        )
    known, highest = bits + CRC_BITS, SYMBOL_BITS * HIGHEST_RATE
    if known / symbols > highest:
        raise ValueError(
            f"bits={bits} and the CRC, in the schedule's {symbols} data symbols, are a rate of "
            f"{known / symbols:.3g} bits a symbol, and QPSK with this code carries at most "
            f"{highest:.3g}. It needs {math.ceil(known / highest)} symbols: allow more latency, "
            "lower max_power, or send fewer bits"
        )
