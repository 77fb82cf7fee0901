"""The keys of a link: the units that each takes, and which key an unknown name was meant to be."""

import difflib
import re
from collections.abc import Collection, Iterable
from typing import Any

from harq.parameters import units

UNITS = {
    "bits": units.SIZE,
    "latency": units.TIME,
    "rounds": units.COUNT,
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
BASIC_KEYS = tuple(UNITS)  # all that a notebook written for an ideal radio and code can mean
UNITS |= {
    "circuit_power": units.POWER,
    "missed_nack": units.RATIO,
    "missed_ack": units.RATIO,
    "rician_factor": units.FACTOR,
    "antennas": units.ANTENNAS,
    "block_step": units.TIME,
    "amplifier_efficiency": units.RATIO,
    "coding_loss": units.DECIBELS,
}
KEYS = tuple(UNITS)

# The keys that are limits may be written with the sign of the limit, as in "> 99.999 %".
AT_MOST = "latency", "outage", "max_first_error", "max_power", "missed_nack", "missed_ack"
AT_LEAST = "reliability", "min_blocklength", "amplifier_efficiency"

# What other texts call them. By spelling alone, max_error would be taken for max_power.
OTHER_NAMES = {
    "bits": "b k size bytes payload packet message packet_length message_length info_bits",
    "latency": "n deadline max_delay total_delay delay_budget delay_bound blocklength "
    "block_length symbols channel_uses length time",
    "rounds": "m transmissions retransmissions attempts harq_rounds",
    "outage": "error error_rate bler per fer eps epsilon packet_loss packet_error_rate failure",
    "reliability": "t_rel trel success",
    "fixed_delay": "d delay feedback feedback_delay constant_delay rtt wait",
    "linear_delay": "r decoding_delay",
    "min_blocklength": "n_min min_length min_block_length min_block min_symbols",
    "max_first_error": "first_error eps_1 epsilon_1",
    "max_power": "power snr p_max pmax tx_power transmit_power peak_power",
    "symbol_rate": "bandwidth bw baud baud_rate sample_rate",
    "path_loss": "pl attenuation coupling_loss",
    "noise_figure": "nf noise noise_factor",
    "circuit_power": "pc p_c circuit circuits static_power idle_power",
    "missed_nack": "nack_error nack_to_ack nack_miss false_ack feedback_error",
    "missed_ack": "ack_error ack_to_nack ack_miss false_nack",
    "rician_factor": "k_factor rice_factor rician rician_k fading rayleigh",
    "antennas": "l rx_antennas receive_antennas diversity",
    "block_step": "step resource_block granularity",
    "amplifier_efficiency": "efficiency eta pa_efficiency drain_efficiency",
    "coding_loss": "margin coding_gap coding_margin implementation_loss",
}
_QUALIFIER = re.compile(
    "^(max|maximum|min|minimum|target|total|required|num|n|number_of)_"
    "|_(max|min|target|limit|cap|budget|size|prob|probability|count)$"
)
_UNIT_SUFFIX = re.compile("_(?:in_)?(s|ms|us|hz|khz|mhz|db|dbm|w|mw|bits|bytes|symbols|percent)$")


def by_key(entries: Iterable[tuple[str, Any]], known: Collection[str] = KEYS) -> dict[str, Any]:
    """The values under the `known` keys that their names mean, each of which may come once."""
    found = {}
    for name, value in entries:
        key = re.sub("[- ]+", "_", units.tidy(name).lower())
        if key not in known:
            raise ValueError(f"{name[:60]!r} is not a parameter here: {_remedy(key, known)}")
        if key in found:
            raise ValueError(f"{key} is given twice: keep one, or list the values as [a, b]")
        found[key] = value
    return found


def _remedy(name: str, known: Collection[str]) -> str:
    """The key with the meaning of `name`, or failing that with nearly its spelling."""
    meanings = {other: key for key, others in OTHER_NAMES.items() for other in others.split()}
    meanings |= {key: key for key in (*KEYS, *known)}
    unitless = _UNIT_SUFFIX.sub("", name)
    stem = _QUALIFIER.sub("", unitless)
    near = [
        match for n in (unitless, stem) for match in difflib.get_close_matches(n, meanings, 1, 0.8)
    ]
    near += difflib.get_close_matches(name, known, 1, 0.7)  # a short name forgives less
    key = next((meanings[n] for n in (name, unitless, stem, *near) if n in meanings), None)
    if key not in known:
        return f"use {', '.join(known)}"
    has_unit = unitless != name and name not in meanings
    return f"did you mean {key}?" + " A unit goes after the value." * has_unit
