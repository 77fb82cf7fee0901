"""`Radio`, and what a schedule loses and spends on it. Notebook 10 derives these formulas."""

import functools
import math
from dataclasses import dataclass, fields

import numpy as np

from harq.model import LN2, Array, margins, q_function
from harq.problem import MAX_LATENCY, MAX_POWER, count, number
from harq.radio.fading import Gains, gains

MAX_ANTENNAS = 1024


@dataclass(frozen=True, kw_only=True)
class Radio:
    """What a real radio adds to Problem 1. Every default is the paper's ideal.

    >>> from harq import Problem, solve
    >>> radio = Radio(missed_nack=1e-3, missed_ack=1e-2)
    >>> solve(Problem(bits=256, latency=400, rounds=2, outage=1e-5, radio=radio)).blocklengths
    (380, 20)
    """

    circuit_power: float = 0.0
    """Spent in every channel use of a round and of its wait, in the units of the SNR P."""
    missed_nack: float = 0.0
    """p, the chance that a NACK is taken for an ACK, which loses the packet."""
    missed_ack: float = 0.0
    """a, the chance that an ACK is taken for a NACK, which wastes a round."""
    rician_factor: float = math.inf
    """K, linear: 0 is Rayleigh fading, and inf is none. One gain holds for the whole exchange."""
    antennas: int = 1
    """L, at the receiver, combined by maximum ratio. P is the mean SNR at one of them."""
    block_step: int = 1
    """Every blocklength is a multiple of this."""

    def __post_init__(self) -> None:
        for name in FIELDS:
            object.__setattr__(self, name, checked_field(name, getattr(self, name)))

    @property
    def changes(self) -> dict[str, float]:
        """The fields that differ from the paper's radio."""
        return {f.name: x for f in fields(self) if (x := getattr(self, f.name)) != f.default}

    def gains(self, bits: int) -> Gains:
        """The law of the gain g."""
        return gains(self.rician_factor, self.antennas, bits)

    def chances(self, bits: int, n: Array, powers: Array) -> tuple[Array, Array]:
        """For each round, on the last axis: of no delivery after it, and that it is sent."""
        g = self.gains(bits).in_doubt(n, powers, bits * LN2)
        rates = np.log1p(g.nodes[:, None] * powers[..., None, :])
        eps = g.below[0] + g.weights @ q_function(margins(n[..., None, :], rates, bits * LN2))
        lost, resent, anyway = feedback(self.missed_nack, self.missed_ack, n.shape[-1])
        return np.minimum(eps @ lost.T, 1), np.minimum(eps @ resent.T + anyway, 1)


FIELDS = tuple(field.name for field in fields(Radio))


def checked_field(name: str, value: object) -> float:
    """One field of `Radio` in its plain Python type, within its limits."""
    match name:
        case "circuit_power":
            return number(name, value, 0, MAX_POWER)
        case "rician_factor":
            return number(name, value, 0)
        case "antennas":
            return count(name, value, MAX_ANTENNAS)
        case "block_step":
            return count(name, value, MAX_LATENCY)
    if number(name, value, 0, 1) == 1:
        raise ValueError(f"{name}=1 is feedback that is always wrong: give a chance below 1")
    return number(name, value)


@functools.lru_cache(maxsize=16)
def feedback(p: float, a: float, rounds: int) -> tuple[Array, Array, Array]:
    """Feedback is linear in the decoder's errors: errors = lost eps, sent = resent eps + anyway."""
    undecoded = np.diag((1 - p) ** np.arange(rounds))
    lost = undecoded + p * (undecoded.cumsum(0) - undecoded)
    resent = np.zeros((rounds, rounds))
    for m in range(rounds - 1):
        resent[m + 1] = undecoded[m] * (1 - p) + (resent[m] - undecoded[m]) * a
    return lost, resent, a ** np.arange(rounds, dtype=float)
