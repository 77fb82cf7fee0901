"""The lengths and powers that a problem allows, in whole blocks of its radio."""

from typing import NamedTuple

import numpy as np

from harq.constraints import latency_budget
from harq.model import LN2, Array
from harq.problem import MAX_POWER, Problem, latency_weights
from harq.radio._symbols import modulation_named
from harq.radio.model import radio_of


class Room(NamedTuple):
    """Lengths count whole blocks of `block_step` symbols: sum(weights * blocks) <= budget."""

    step: int
    weights: Array
    budget: float
    fewest: int
    """The blocks of the shortest round allowed."""
    equal: bool
    cap: float
    """The highest power."""

    @property
    def spare(self) -> float:
        """The latency left when every round is as short as it may be."""
        return self.budget - self.fewest * self.weights.sum()

    def filled(self, blocks: Array, taker: int) -> Array:
        """`blocks`, with the round `taker` as long as the others allow; or all, if equal."""
        if self.equal:
            return np.full(blocks.shape, self.budget // self.weights.sum())
        blocks = blocks.astype(float)
        blocks[..., taker] += (self.budget - blocks @ self.weights) // self.weights[taker]
        return blocks

    def all_in(self, taker: int) -> Array:
        """The blocks when one round takes all that it can."""
        return self.filled(np.full(len(self.weights), self.fewest), taker)

    def for_first(self, live: int) -> "Room":
        """What the first `live` rounds have, when the others are silent and as short as may be."""
        weights, others = self.weights[:live], self.weights[live:].sum()
        if self.equal:
            return self._replace(weights=weights + others / live)
        return self._replace(weights=weights, budget=self.budget - self.fewest * others)


def room_of(problem: Problem) -> Room:
    """The limits of a problem that has a radio."""
    step, budget = problem._radio.block_step, latency_budget(problem)
    weights = np.array(latency_weights(problem))
    fewest = problem._radio._shortest(problem.min_blocklength) // step
    equal = problem.equal_blocks or problem.rounds == 1
    return Room(step, weights, budget, fewest, equal, min(problem.max_power, MAX_POWER))


def edges(problem: Problem) -> Array:
    """For each round, the blocks so far that just hold the message at a constellation's full rate.

    Gaussian symbols have no full rate, so any round can hold it.
    """
    radio = radio_of(problem)
    data = radio._message_bits(problem.bits) / symbol_bits(radio.modulation)
    return (data + radio.pilots * np.arange(1, problem.rounds + 1)) / radio.block_step


def symbol_bits(modulation: str) -> float:
    """The bits of a symbol at the full rate: a whole number, or infinite for Gaussian symbols."""
    return round(modulation_named(modulation).full_rate / LN2, 0)


def within_rise(powers: Array, rise: float) -> Array:
    """`powers`, each lowered to at most `rise` times the one before."""
    powers = powers.copy()
    if rise < np.inf:
        for m in range(1, powers.shape[-1]):
            powers[..., m] = np.minimum(powers[..., m], rise * powers[..., m - 1])
    return powers
