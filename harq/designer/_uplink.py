"""What a plain 5G uplink could not do, whatever its grant. docs/parameters.md gives the sources."""

import math
from itertools import pairwise

import numpy as np

from harq.designer import wording
from harq.parameters.link import Link
from harq.parameters.values import NEAR_AN_OFDM_SYMBOL
from harq.radio.model import radio_of
from harq.schedule import Schedule

ONE_COMMAND = 3  # dB: the largest rise of one accumulated power command
WITHOUT_DATA = 240_000  # Hz: this spacing carries only synchronisation signals
WITHOUT_MCS = "gaussian", "bpsk"
# N2, the OFDM symbols that a handset takes to obey a grant, by the spacing in kHz.
USUAL_HANDSET: dict[int, float] = {15: 10, 30: 12, 60: 23, 120: 36, 480: 144, 960: 288}
FAST_HANDSET = {15: 5, 30: 5.5, 60: 11}


def beyond_a_grant(schedule: Schedule, link: Link) -> list[str]:
    """With a 5G frame: one caution with all that could not be sent, and one on the wait."""
    if not link.subcarriers:
        return []
    radio, found, cautions = radio_of(schedule.problem), [], []
    if not radio.pilots:
        found.append("rounds without pilots (set pilots: 1 symbol)")
    levels = [10 * math.log10(power) for power in schedule.powers if power]
    rise = round(max((later - first for first, later in pairwise(levels)), default=0), 1)
    if rise > ONE_COMMAND:
        found.append(f"a rise in power of {rise:g} dB (set max_power_rise: {ONE_COMMAND} dB)")
    if radio.modulation in WITHOUT_MCS:
        found.append(f"{wording.modulation(radio.modulation)} symbols (set modulation: QPSK)")
    if link.subcarrier_spacing == WITHOUT_DATA:
        found.append("data at a spacing of 240 kHz")
    if found:
        cautions.append(
            f"This design has what a plain 5G uplink cannot send: {wording.series(found)}."
        )
    if least := _needed(schedule, link, USUAL_HANDSET | FAST_HANDSET):
        cautions.append(
            f"No 5G handset can answer so soon. The grant of a retransmission and the handset's "
            f"preparation take at least {least} OFDM symbols: set fixed_delay: {least} symbols, or "
            "more."
        )
    return cautions


def fast_handset(schedule: Schedule, link: Link) -> list[str]:
    """The assumption, if only a fast handset can keep the waits."""
    usual = _needed(schedule, link, USUAL_HANDSET)
    if not usual or _needed(schedule, link, USUAL_HANDSET | FAST_HANDSET):
        return []
    return [
        "The wait for feedback assumes a fast handset, of processing capability 2. Any other needs "
        f"a fixed_delay of at least {usual} OFDM symbols."
    ]


def _needed(schedule: Schedule, link: Link, handset: dict[int, float]) -> int | None:
    """The OFDM symbols that a handset needs between two rounds, if a wait is shorter than that."""
    n2 = handset.get(round((link.subcarrier_spacing or 0) / 1000))
    if not (n2 and link.subcarriers) or radio_of(schedule.problem).missed_ack == 1:
        return None
    waits = np.subtract(schedule.durations, schedule.blocklengths)[:-1] / link.subcarriers
    least = math.ceil(n2) + 1  # the grant itself takes a symbol
    return least if (waits < least - float(NEAR_AN_OFDM_SYMBOL)).any() else None
