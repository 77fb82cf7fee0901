"""The keys of a link: the units that each takes, what it means, and what other texts call it."""

import difflib
import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from harq.parameters import units
from harq.parameters._faults import Faults, noting


class Key(NamedTuple):
    takes: units.Units
    meaning: str
    """Follows the key's name in a hint or a refusal, and says what it is easily taken for."""
    other_names: str = ""
    """By spelling alone, max_error would be taken for max_power."""


_BASIC = {
    "bits": Key(
        units.SIZE,
        "is the size of the message, without its CRC",
        "b k size bytes payload packet message packet_length message_length info_bits tbs "
        "transport_block",
    ),
    "latency": Key(
        units.TIME,
        "is the deadline for all the rounds and their waits together",
        "n deadline max_delay total_delay delay_budget delay_bound blocklength block_length "
        "symbols channel_uses length time",
    ),
    "rounds": Key(
        units.COUNT,
        "counts the first transmission too, so it is the retransmissions plus 1",
        "m transmissions retransmissions retries attempts harq_rounds",
    ),
    "outage": Key(
        units.RATIO,
        "is the share of messages lost after the last round; max_first_error limits the error "
        "of the first",
        "error error_rate bler per fer eps epsilon packet_loss packet_error_rate failure",
    ),
    "reliability": Key(
        units.RATIO,
        "is the share of messages that have arrived after the last round",
        "t_rel trel success",
    ),
    "fixed_delay": Key(
        units.TIME,
        "is the wait after each round, from its end until the next can start",
        "d delay feedback feedback_delay constant_delay rtt round_trip wait",
    ),
    "linear_delay": Key(
        units.RATIO,
        "is a further wait, as a share of the symbols sent so far; a time goes under fixed_delay",
        "r decoding_delay",
    ),
    "min_blocklength": Key(
        units.TIME,
        "is the least length of each round",
        "n_min min_length min_block_length min_block min_symbols",
    ),
    "max_first_error": Key(
        units.RATIO,
        "limits the error of the first round alone; outage is the loss after the last",
        "first_error eps_1 epsilon_1 first_bler initial_bler ibler",
    ),
    "max_power": Key(
        units.POWER,
        "is a cap on the power radiated in each round, which the solver chooses; there is no floor",
        "power snr p_max pmax tx_power transmit_power peak_power",
    ),
    "equal_blocks": Key(units.PLAIN, "says whether every round has the same length"),
    "symbol_rate": Key(
        units.RATE,
        "counts complex symbols a second, not bits, and is the noise bandwidth too; for 5G, "
        "give subcarrier_spacing and resource_blocks instead",
        "bandwidth bw baud baud_rate sample_rate",
    ),
    "path_loss": Key(
        units.DECIBELS,
        "is the loss from sender to receiver in dB, less the gains of both antennas",
        "pl attenuation coupling_loss",
    ),
    "noise_figure": Key(
        units.DECIBELS,
        "is the receiver's noise in dB over kT at 290 K, and no noise power",
        "nf noise noise_factor noise_temperature system_temperature",
    ),
}
_BEYOND = {
    "circuit_power": Key(
        units.POWER,
        "is what the circuits draw beside the amplifier, in the waits too unless idle_power is set",
        "pc p_c circuit circuits static_power",
    ),
    "missed_nack": Key(
        units.RATIO,
        "is the chance that a NACK is taken for an ACK, which loses the message",
        "nack_error nack_to_ack nack_miss false_ack feedback_error",
    ),
    "missed_ack": Key(
        units.RATIO,
        "is the chance that an ACK is taken for a NACK; at 100 %, every round is sent",
        "ack_error ack_to_nack ack_miss false_nack blind_repetition",
    ),
    "rician_factor": Key(
        units.FACTOR,
        "is the direct path's power over the scattered paths', or Rayleigh, or none for no fading",
        "k_factor rice_factor rician rician_k fading rayleigh",
    ),
    "antennas": Key(
        units.ANTENNAS,
        "counts the receive antennas alone; antenna gains go into path_loss",
        "l rx_antennas receive_antennas diversity",
    ),
    "block_step": Key(
        units.TIME,
        "is the length that every round is a multiple of",
        "step granularity mini_slot tti",
    ),
    "amplifier_efficiency": Key(
        units.RATIO,
        "is the watts radiated for each watt that the amplifier draws",
        "efficiency eta pa_efficiency drain_efficiency",
    ),
    "coding_loss": Key(
        units.DECIBELS,
        "is the power that the real code needs beyond the model's, and no coding gain",
        "margin coding_gap coding_margin implementation_loss",
    ),
    "modulation": Key(
        units.PLAIN,
        "is the constellation of every round; the code rate follows from the schedule",
        "constellation modulation_order qam code_rate coding_rate",
    ),
    "crc_bits": Key(
        units.SIZE,
        "is the length of the check that is sent beside the message's bits",
        "crc crc_length checksum",
    ),
    "code_spread": Key(
        units.PLAIN,
        "is the factor by which a real code widens the model's variance, and no spreading factor",
        "spread",
    ),
    "idle_power": Key(
        units.POWER,
        "is what the circuits draw in a wait; circuit_power is what they draw in a round",
        "sleep_power standby_power wait_power",
    ),
    "final_delay": Key(
        units.TIME,
        "is the wait after the last round alone; fixed_delay is the wait after each other one",
        "last_delay one_way_delay propagation_delay",
    ),
    "hopping": Key(
        units.PLAIN,
        "says whether each round fades by a gain of its own, and is true or false",
        "frequency_hopping frequency_diversity time_diversity hop hops independent_fading",
    ),
    "pilots": Key(
        units.TIME,
        "is the length of the known symbols that open each round, as in 1 OFDM symbol",
        "dmrs dm_rs pilot pilot_symbols pilot_length reference_signal training preamble",
    ),
    "max_power_rise": Key(
        units.FACTOR,
        "is the most by which a round's power may exceed the one before: 3 dB for one 5G power "
        "command, and 0 dB for no rise",
        "tpc tpc_step power_control power_rise power_step power_ramp power_ramping rise",
    ),
    "subcarrier_spacing": Key(
        units.HERTZ,
        "is 15 kHz times 2^mu, where mu is the 5G numerology; for any other link, replace it and "
        "resource_blocks by symbol_rate, and give times in seconds",
        "scs mu numerology spacing",
    ),
    "resource_blocks": Key(
        units.RESOURCE_BLOCKS,
        "counts the blocks of 12 subcarriers that this message is sent on",
        "rb rbs prb prbs subcarriers",
    ),
}
TABLE = _BASIC | _BEYOND
UNITS = {name: key.takes for name, key in TABLE.items()}
KEYS = tuple(TABLE)
BASIC_KEYS = tuple(_BASIC)  # all that a notebook written for an ideal radio and code can mean

SWITCHES = "equal_blocks", "hopping"
WAITS = "fixed_delay", "final_delay"
DRAWN = "circuit_power", "idle_power"  # from the battery, where max_power is radiated

# The keys that are limits may be written with the sign of the limit, as in "> 99.999 %".
_CAPS = "max_first_error", "max_power", "max_power_rise"
AT_MOST = "latency", "outage", *_CAPS, "missed_nack", "missed_ack"
AT_LEAST = "reliability", "min_blocklength", "amplifier_efficiency"

# Spelt like a key, these would be taken for it. docs/parameters.md says what to give for each.
WITHOUT_A_KEY = "delay_spread", "band", "repetitions"

_QUALIFIER = re.compile(
    "^(max|maximum|min|minimum|target|total|required|num|n|number_of)_"
    "|_(max|min|target|limit|cap|budget|size|prob|probability|count)$"
)
_UNIT_SUFFIX = re.compile("_(?:in_)?(s|ms|us|hz|khz|mhz|db|dbm|w|mw|bits|bytes|symbols|percent)$")


def by_key(
    entries: Iterable[tuple[str, Any]], known: Collection[str] = KEYS, faults: Faults | None = None
) -> dict[str, Any]:
    """The values under the `known` keys that their names mean, each of which may come once."""
    found = {}
    for name, value in entries:
        key = as_key(name)
        meant = key if key in known else _meant(key, known)
        with noting(faults, f"the name {name}", meant):
            if key not in known:
                remedy = _remedy(key, meant, known)
                raise ValueError(f"{name[:60]!r} is not a parameter here: {remedy}")
            if key in found:
                raise ValueError(f"{key} is given twice: keep one, or list the values as [a, b]")
            found[key] = value
    return found


def as_key(name: str) -> str:
    """A name as keys are spelt: in lower case, with underscores."""
    return re.sub("[- ]+", "_", units.tidy(name).lower())


def _meant(name: str, known: Collection[str]) -> str:
    """The key with the meaning of `name`, or failing that with nearly its spelling, if any."""
    if name in WITHOUT_A_KEY:
        return ""
    meanings = {other: key for key in KEYS for other in TABLE[key].other_names.split()}
    meanings |= {key: key for key in (*KEYS, *known)}
    unitless = _UNIT_SUFFIX.sub("", name)
    stem = _QUALIFIER.sub("", unitless)
    near = [
        match for n in (unitless, stem) for match in difflib.get_close_matches(n, meanings, 1, 0.8)
    ]
    near += difflib.get_close_matches(name, known, 1, 0.7)  # a short name forgives less
    return next((meanings[n] for n in (name, unitless, stem, *near) if n in meanings), "")


def _remedy(name: str, key: str, known: Collection[str]) -> str:
    """What to write for an unknown `name`, by which `key` may be meant."""
    if key not in known and set(known) >= set(KEYS):
        return 'no key means that; see "What has no key" in docs/parameters.md for what to give'
    if key not in known:
        return f"use {', '.join(known)}"
    if key not in TABLE:
        return f"did you mean {key}?"
    has_unit = _UNIT_SUFFIX.search(name) and name not in TABLE[key].other_names.split()
    advice = " A unit goes after the value." if has_unit else ""
    return f"did you mean {key}? It {TABLE[key].meaning}.{advice}"
